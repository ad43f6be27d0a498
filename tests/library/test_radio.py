"""Who hears a message, when, and how often."""

from library.by_hand import place, straight, traffic
from pytest import approx


def tuned_in(world, car):
    return world.create("Listener", rx=world.create("Receiver", car=car))


def send(world, transmitter, *payloads, **values):
    transmitter.outbox = [
        world.create("Message", sender=transmitter.car, payload=payload, **values)
        for payload in payloads
    ]


def pair(distance=50, speed=0, **options):
    world = traffic(**options)
    [[lane]] = straight(world, 1000)
    sender, other = place(world, lane, 0, 0), place(world, lane, distance, speed)
    return world, world.create("Transmitter", car=sender), tuned_in(world, other)


def test_a_broadcast_reaches_everyone_in_range_once_and_in_order():
    world = traffic()
    road = straight(world, *[100] * 10, lanes=3)
    cars = [place(world, lane, 10 + 30 * k, 0) for lanes in road for k, lane in enumerate(lanes)]
    listeners = [tuned_in(world, car) for car in cars]
    place(world, road[4][0], 60, 0)  # in range, with no receiver
    sender = cars[13]
    send(world, world.create("Transmitter", car=sender, range=240), 1, 2, 3)
    world.run(1)
    for car, listener in zip(cars, listeners, strict=True):
        in_range = 0 < abs(car.position - sender.position) <= 240
        assert listener.heard == ([1, 2, 3] if in_range else [])
    assert world["ReceiverEnvironmentProcessor"].empty and world["Message"].empty


def test_an_addressed_message_goes_to_nobody_else():
    world, transmitter, addressed = pair()
    bystander = tuned_in(world, place(world, transmitter.car.startLane, 20, 0))
    send(world, transmitter, 7, receiver=addressed.rx.car)
    world.run(1)
    assert (addressed.heard, bystander.heard) == ([7], [])


def test_range_counts_at_sending_and_delivery_comes_after_the_delay():
    world, transmitter, listener = pair(290, 20, globals={"radioDelay": 0.73})
    world.run(0.2)
    send(world, transmitter, 1, 2)
    world.run(0.5)
    send(world, transmitter, 3)
    world.run(2)
    assert (listener.heard, listener.times) == ([1, 2], approx([0.93, 0.93]))
    assert listener.rx.message.sentAt == approx(0.2)


def test_loss_drops_about_its_share():
    world, transmitter, listener = pair(globals={"radioLoss": 0.3}, record=False)
    send(world, transmitter, *range(200))
    heard = world.run(1) and listener.heard
    assert heard == sorted(set(heard))
    assert 140 - 20 < len(heard) < 140 + 20  # three standard deviations


def test_messages_wait_for_a_listener_that_is_not_ready():
    world, transmitter, slow = pair()
    quick = tuned_in(world, place(world, transmitter.car.startLane, 90, 0))
    slow.deaf = True
    send(world, transmitter, 1, 2, 3)
    world.run(1)
    assert (slow.heard, quick.heard) == ([], [1, 2, 3])
    slow.deaf = False
    world.run(1)
    assert slow.heard == [1, 2, 3]


def test_a_message_to_a_vehicle_that_has_left_is_forgotten():
    world, transmitter, listener = pair(990, 20, globals={"radioDelay": 2})
    transmitter.range = 2000
    send(world, transmitter, 1)
    world.run(3)
    assert listener.heard == []
    assert world["ReceiverEnvironmentProcessor"].empty and world["Receiver"].empty
