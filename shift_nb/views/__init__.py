"""Pictures of models and worlds: plots, diagrams, the animation and the dashboard."""
