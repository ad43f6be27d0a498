"""`world.animate`: a recorded run as a page or a movie."""
