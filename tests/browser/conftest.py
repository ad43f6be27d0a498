"""Headless Chromium, and a real JupyterLab on loopback. Every other host is out of reach."""

import itertools
import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
THEMES = {"light": "JupyterLab Light", "dark": "JupyterLab Dark"}
IDLE = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
PATIENCE = 180  # seconds; only a failing test waits this long


def unavailable(reason):
    (pytest.fail if os.environ.get("SHIFT_NB_NO_SKIP") == "1" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def browser():
    try:
        from playwright.sync_api import expect, sync_playwright
    except ImportError:
        unavailable("Browser tests need playwright: pip install -e '.[dev]'.")
    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright:
        candidates = (*BROWSERS, playwright.chromium.executable_path)
        program = next(filter(None, map(shutil.which, candidates)), None)
        if program is None:
            unavailable(
                "Browser tests need Chromium on the PATH, or `playwright install chromium`."
            )
        chromium = playwright.chromium.launch(
            executable_path=program,
            args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"],
        )
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A fresh page. An uncaught error in one of our scripts fails the test."""
    context = browser.new_context(viewport={"width": 1200, "height": 1000})
    context.set_default_timeout(PATIENCE * 1000)
    page = context.new_page()
    errors = []
    page.on("pageerror", lambda error: errors.append(error.stack or error.message))
    yield page
    context.close()
    ours = ("blob:", "about:srcdoc", "file:", "shift")
    assert not [error for error in errors if any(mark in error for mark in ours)]


class Server:
    """Jupyter with settings of its own, serving JupyterLab and Notebook from `root`."""

    def __init__(self, home):
        self.root, self.settings = home / "notebooks", home / "settings"
        self.root.mkdir()
        self.token = secrets.token_hex(16)
        self.numbers = itertools.count()
        self.log = home / "server.log"
        self.runtime = home / "runtime"
        environment = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
        environment.update(
            JUPYTER_TOKEN=self.token,
            JUPYTER_CONFIG_DIR=str(home / "config"),
            JUPYTER_RUNTIME_DIR=str(self.runtime),
            JUPYTERLAB_SETTINGS_DIR=str(self.settings),
            JUPYTERLAB_WORKSPACES_DIR=str(home / "workspaces"),
            IPYTHONDIR=str(home / "ipython"),
        )
        options = [
            "--no-browser",
            "--allow-root",
            "--ip=127.0.0.1",
            "--port=0",
            f"--ServerApp.root_dir={self.root}",
            "--LabApp.expose_app_in_browser=True",
            "--JupyterNotebookApp.expose_app_in_browser=True",
            "--LabApp.news_url=None",
            "--LabApp.extension_manager=readonly",
            "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        ]
        self.configure("apputils-extension/notification", fetchNews="false")
        self.configure("notebook-extension/tracker", windowingMode="none")
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "jupyterlab", *options],
                env=environment,
                stdout=log,
                stderr=log,
            )

    def wait(self):
        deadline = time.monotonic() + PATIENCE
        while self.process.poll() is None and time.monotonic() < deadline:
            for file in self.runtime.glob("jpserver-*.json"):
                if file.read_text().rstrip().endswith("}"):
                    self.url = f"http://127.0.0.1:{json.loads(file.read_text())['port']}"
                    return
            time.sleep(0.1)
        pytest.fail(f"JupyterLab did not start:\n{self.log.read_text()}")

    def configure(self, plugin, **settings):
        file = self.settings / "@jupyterlab" / f"{plugin}.jupyterlab-settings"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(settings))

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(20)
        except subprocess.TimeoutExpired:
            self.process.kill()


@pytest.fixture(scope="session")
def server(browser, tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("jupyter"))
    try:
        server.wait()
        yield server
    finally:
        server.stop()


class Lab:
    def __init__(self, server, page):
        self.server, self.page = server, page
        self.url, self.root = server.url, server.root

    def open(self, cells, theme="light", app="lab"):
        """Opens a notebook of these code cells, or a copy of this file, and waits for its kernel.

        `app` is "lab" or "notebook".
        """
        if isinstance(cells, Path):
            notebook = nbformat.read(cells, as_version=4)
        else:
            notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
        notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
        name = f"notebook{next(self.server.numbers)}"
        nbformat.write(notebook, self.root / f"{name}.ipynb")
        self.server.configure("apputils-extension/themes", theme=THEMES[theme])
        route = {"lab": f"lab/workspaces/{name}/tree", "notebook": "notebooks"}[app]
        self.page.goto(f"{self.url}/{route}/{name}.ipynb?token={self.server.token}")
        self.page.wait_for_function(IDLE)
        self.page.evaluate("jupyterapp.restored.then(() => jupyterapp.shell.collapseLeft?.())")
        return self.page

    def command(self, name):
        self.page.evaluate("name => jupyterapp.commands.execute(name).then(() => {})", name)

    def run_all(self):
        """Runs every cell, and fails if one of them does."""
        self.command("notebook:run-all-cells")
        assert not [output for output in self.outputs() if output["output_type"] == "error"]

    def outputs(self):
        """The outputs of all cells, as they would be saved."""
        notebook = self.page.evaluate("jupyterapp.shell.currentWidget.model.toJSON()")
        return [output for cell in notebook["cells"] for output in cell.get("outputs", [])]

    def execute(self, code):
        """Runs code in the kernel as a cell would, and gives what it prints."""
        status, printed = self.page.evaluate(
            """async code => {
                const { kernel } = jupyterapp.shell.currentWidget.sessionContext.session;
                const future = kernel.requestExecute({ code });
                let printed = "";
                future.onIOPub = ({ content }) => {
                    printed += content.text ?? content.evalue ?? "";
                };
                return [(await future.done).content.status, printed];
            }""",
            code,
        )
        assert status == "ok", printed
        return printed.strip()


@pytest.fixture
def lab(server, page):
    yield Lab(server, page)
    headers = {"Authorization": f"token {server.token}"}
    for session in page.request.get(f"{server.url}/api/sessions", headers=headers).json():
        page.request.delete(f"{server.url}/api/sessions/{session['id']}", headers=headers)
