"""The server's guards, and the command that starts it."""

import importlib.util
import json
import os
import socket
import subprocess
import sys
import time
import urllib.request

import pytest
from click.testing import CliRunner

from preview_kit import key, opened, served, write_job
from viewsynth import InputError
from viewsynth.cli import commands
from viewsynth.preview.server import create_app, listen


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    job = write_job(tmp_path_factory.mktemp("job"), frames=2)
    job.with_name("other.yaml").write_text("chain: [warp]")
    return job


@pytest.fixture(scope="module")
def client(job):
    with opened(job) as session:
        yield create_app(session).test_client()


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "127.0.0.1:8000"}, 200),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ({"Host": "site.example"}, 403),
        ({"Host": "localhost.example:8000", "Origin": "http://localhost.example:8000"}, 403),
        ({"Host": "localhost:8000", "Origin": "http://site.example"}, 403),
        ({"Host": "localhost:8000", "Origin": "http://localhost:8001"}, 403),
        ({"Host": "localhost:8000", "Origin": "null"}, 403),
    ],
)
def test_only_its_own_host_and_origin_are_answered(client, headers, status):
    for path in "/", "/scene", "/static/main.js":
        with client.get(path, headers=headers) as response:
            assert response.status_code == status
            assert response.headers["Content-Security-Policy"].startswith("default-src 'none'; script-src 'self';")
    for path in "/picture", "/controls", "/pose", "/job", "/render/cancel":
        assert client.post(path, json={}, headers=headers).status_code == status
    if status == 403:
        assert client.post("/render", json={}, headers=headers).status_code == status
        assert client.get("/render").json == {"state": "idle"}


def test_only_the_page_s_own_files_are_served(client):
    for path in "/static/../server.py", "/static/%2e%2e/server.py", "/job.yaml":
        assert client.get(path).status_code == 404


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ({"edits": {"chain": "other.yaml"}}, "there is no preset 'other.yaml'"),
        ({"look": {"against": "other.yaml"}}, "there is no preset 'other.yaml'"),
        ({"edits": {"inputs": {"a": {"color": "other.png"}}}}, "edits has no key 'inputs'"),
        ({"plugins": ["looks.py"]}, "has no key 'plugins'"),
        ({"edits": {"keys": [key() | {"poses": "other.txt"}]}}, "has no key 'poses'"),
        ({"edits": {"parameters": {"looks.tint": {"table": "other.cube"}}}}, "Give text with --set"),
        ({"edits": {"parameters": {"looks.tint": {"table": ["other.cube"]}}}}, "Give text with --set"),
        ({"edits": {"parameters": {"warp": {"widne": 1}}}}, "Did you mean 'widen'?"),
        ({"edits": {"parameters": {"wrap": {}}}}, "Did you mean 'warp'?"),
        ({"edits": {"parameters": {"warp": {"widen": 99}}}}, "widen"),
        ({"edits": {"keys": [key(3), key(1)]}}, "List the keys in order"),
        ({"edits": {"keys": [key(0, float("nan"))]}}, "position"),
        ({"edits": {"staging": {"flat": "other.png"}}}, "Give text with --set"),
        ({"look": {"frame": -1}}, "look.frame"),
        ([], "the request"),
    ],
)
def test_a_bad_request_gets_a_message_and_can_name_no_file(client, body, message):
    response = client.post("/picture", json=body)
    assert response.status_code == 400
    assert message in response.json["error"]


def test_a_page_of_an_earlier_preview_can_render_nothing(client):
    assert client.post("/render", json={}, headers={"Preview-Session": "earlier"}).status_code == 409
    assert client.get("/render", headers={"Preview-Session": client.get("/scene").json["session"]}).json == {
        "state": "idle"
    }


def test_a_form_or_a_huge_request_is_refused(client):
    for path in "/picture", "/render", "/render/cancel":
        assert client.post(path, data="{}", content_type="text/plain").status_code == 415
    assert client.post("/render", json={"path": "other.mp4"}).status_code == 400
    assert client.post("/picture", json={"page": "x" * 2**21}).status_code == 413


def test_the_server_outlives_a_stage_that_raises(client):
    response = client.post("/picture", json={"edits": {"parameters": {"looks.tint": {"fail": True}}}})
    assert response.status_code == 500
    assert response.json["error"] == "RuntimeError: the <i>lamp</i> broke, in stage looks.tint, at frame 0"
    assert client.post("/picture", json={}).status_code == 200


def test_a_taken_port_is_an_input_error(job):
    with listen(0) as taken:
        host, port = taken.getsockname()
        command = [sys.executable, "-m", "viewsynth", "preview", str(job), "--port", str(port)]
        ended = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (host, taken.family) == ("127.0.0.1", socket.AF_INET)
    assert ended.returncode == 2
    assert ended.stderr.startswith(f"error: port {port} is taken.")


def refusal(*arguments):
    error = CliRunner().invoke(commands, ["preview", *map(str, arguments)]).exception
    assert isinstance(error, InputError)
    return str(error)


def test_bad_flags_and_a_missing_flask_are_named(job, monkeypatch):
    assert "nothing to preview" in refusal()
    assert "--near is for a preview with no job file" in refusal(job, "--near", 0)
    assert "no colour" in refusal("--depth", "clip.mp4")
    assert "makes a batch" in refusal("--color", job.parent, "--depth", job.parent, "-o", "{name}.png")
    assert "--depth-model" in refusal("--color", job.with_name("color0_0.png"))
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    assert "extra 'preview'" in refusal(job)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a display")
@pytest.mark.parametrize(
    ("display", "flags", "opens"), [(":9", [], True), (":9", ["--no-browser"], False), ("", [], False)]
)
def test_color_and_depth_need_no_job_and_a_browser_opens_where_it_can(job, tmp_path, display, flags, opens):
    browser, visited = tmp_path / "browser", tmp_path / "visited"
    browser.write_text(f'#!/bin/sh\necho "$1" > {visited}.new && mv {visited}.new {visited}\n')
    browser.chmod(0o755)
    environment = os.environ | {"BROWSER": str(browser), "DISPLAY": display, "WAYLAND_DISPLAY": ""}
    inputs = "--color", "color0_%d.png", "--depth", "depth0_%d.png", "--set", "chain=fast"
    with served(*inputs, *flags, cwd=job.parent, env=environment) as address:
        scene = json.load(urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{address}scene"))
        for _ in range(600 if opens else 10):
            time.sleep(0 if visited.exists() else 0.05)
    assert (scene["frames"], scene["preset"]) == (2, "fast")
    assert scene["stereo"] == {"divergence": 2, "convergence": 0.5}
    assert (visited.read_text().strip() if visited.exists() else None) == (address if opens else None)
