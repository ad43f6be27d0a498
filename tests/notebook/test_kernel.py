"""A real kernel, sent the messages that Colab's page sends. `make test-install` also runs this
on the versions that Colab pins."""

import json
import os

import pytest
from jupyter_client.manager import start_new_kernel
from views import models

PATIENCE = 300  # seconds; only a failing test waits this long
WIDGET = "application/vnd.jupyter.widget-view+json"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernel")
    environment = os.environ | {"IPYTHONDIR": str(folder)}
    manager, client = start_new_kernel(PATIENCE, cwd=folder, env=environment)
    run(client, "%load_ext shift_nb\nfrom shift_nb import World")
    yield client
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def send(client, kind, content, metadata=None):
    """The contents of all that the kernel publishes in answer."""
    request = client.session.msg(kind, content, metadata=metadata)
    client.shell_channel.send(request)
    answers = []
    while True:
        message = client.get_iopub_msg(timeout=PATIENCE)
        if message["parent_header"].get("msg_id") == request["header"]["msg_id"]:
            assert message["msg_type"] != "error", message["content"]
            if message["content"].get("execution_state") == "idle":
                return answers
            answers.append(message["content"])


def run(client, code, cell="other"):
    request = {"code": code, "silent": False}
    return send(client, "execute_request", request, {"colab": {"cell_id": cell}})


def printed(client, expression):
    answers = run(client, f"print({expression})")
    return "".join(answer.get("text", "") for answer in answers).strip()


def test_an_edited_cell_replaces_all_that_it_held(client):
    run(client, "%%shift edited\nglobal number n;", "first")
    run(client, "%%shift edited\nglobal number gone; setup do { n +:= 1; };", "second")
    run(client, "%%capture\n%%shift edited\nsetup do { n +:= 2; };", "second")
    assert printed(client, "dict(World(edited).globals)") == "{'n': 2.0}"


def test_a_dashboard_drives_a_native_world(client):
    run(client, f"%%shift ball\n{models.BALL}", "ball")
    answers = run(client, "world = World(ball, engine='native'); world.dashboard()")
    widget, picture = (each["data"] for each in answers if "text/plain" in each.get("data", ()))
    assert "image/png" in picture
    step = {"method": "custom", "content": {"do": "step", "view": "page", "fresh": True}}
    answers = send(client, "comm_msg", {"comm_id": widget[WIDGET]["model_id"], "data": step})
    [answer] = [each["data"]["content"] for each in answers if "comm_id" in each]
    assert (answer["time"], answer.get("error")) == (0.01, None)
    height = json.loads(printed(client, "world.run(until=1).globals['ball'].y"))
    assert height == pytest.approx(10 - 9.81 / 2)


def test_a_sweeps_bar_is_an_output_that_is_emptied(client):
    code = "sweep(ball, until=0, measure=lambda world: {}, seeds=range(3), progress=True);"
    run(client, f"%%shift ball\n{models.BALL}", "ball")
    answers = run(client, f"from shift_nb import sweep\n{code}")
    shown = [each for each in answers if "transient" in each or "text" in each]
    assert "<progress" in shown[0]["data"]["text/html"] and shown[-1]["data"] == {"text/plain": ""}
    assert len({each["transient"]["display_id"] for each in shown}) == 1
