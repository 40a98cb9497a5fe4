"""The page itself, in headless Chromium, against the real command."""

import os
import re
import shutil
from urllib.parse import urlsplit

import cv2
import numpy as np
import pytest
import yaml
from playwright.sync_api import expect, sync_playwright

from preview_kit import FRAMES, HEIGHT, WIDTH, rendered, served, write_job

MARKUP = "<img src=x>"
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
PATIENCE = 180_000  # ms: the first picture may have to compile its kernels


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=[*OFFLINE, "--no-first-run", "--disable-gpu"])


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return write_job(tmp_path_factory.mktemp("job"), names=("a", MARKUP))


@pytest.fixture(scope="module")
def address(job):
    with served(job, "--plugin", job.with_name("looks.py"), "--no-browser") as address:
        yield address


@pytest.fixture
def page(browser, address):
    """Every test also shows that no script fails, the policy is kept, and nothing comes from elsewhere."""
    context = browser.new_context(viewport={"width": 1280, "height": 800})
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    page.on("request", lambda sent: sent.url.removeprefix("blob:").startswith(address) or faults.append(sent.url))
    page.goto(address)
    settle(page)
    yield page
    context.close()
    assert not faults


def settle(page, state="full"):
    page.evaluate("import('./static/state.js').then(({inTurn}) => inTurn(() => {}))")  # the edits that are under way
    page.wait_for_selector(f"#status[data-state={state}]", timeout=PATIENCE)


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
        settle(page)


def screen(page):
    """A screenshot of the canvas, in BGR."""
    shot = page.screenshot(clip=page.locator("#picture").bounding_box())
    return cv2.imdecode(np.frombuffer(shot, np.uint8), cv2.IMREAD_COLOR)


def picture_at_100_percent(page):
    page.locator("#picture").press("1")
    shot = screen(page)
    top, left = (shot.shape[0] - HEIGHT + 1) // 2, (shot.shape[1] - WIDTH + 1) // 2
    page.keyboard.press("0")
    return shot[top : top + HEIGHT, left : left + WIDTH]


def drag(page, dx, dy, release=True):
    page.mouse.move(500, 400)
    page.mouse.down()
    page.mouse.move(500 + dx, 400 + dy, steps=6)
    if release:
        page.mouse.up()
        settle(page)


def download(page, folder):
    with page.expect_download() as started:
        page.get_by_role("button", name="Download job").press("Enter")
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path, yaml.safe_load(path.read_text())


def test_a_path_made_with_the_mouse_runs_to_the_picture_on_the_screen(page, job, tmp_path):
    drag(page, 120, 30, release=False)
    expect(page.locator("#status")).to_have_text("Quick picture")
    page.mouse.up()
    settle(page)
    page.get_by_role("button", name="Add key").click()
    page.get_by_role("slider", name="Frame").fill("8")
    settle(page)
    drag(page, -200, 0)
    pose = page.locator("#pose").text_content()
    page.mouse.wheel(0, -300)
    expect(page.locator("#pose")).not_to_have_text(pose)
    page.get_by_label("amount", exact=True).fill("40")
    page.get_by_label("channel", exact=True).select_option("green")
    page.get_by_role("slider", name="Frame").fill("5")
    settle(page)

    shown, (path, document) = picture_at_100_percent(page), download(page, tmp_path)
    np.testing.assert_array_equal(shown, rendered(path, 5, job.with_name("looks.py")))
    first, last = document["targets"][0]["path"]["keys"]
    assert (first["frame"], last["frame"], page.locator("#markers button").count()) == (0, 8, 2)
    assert first["position"][0] < 0.15 < last["position"][0]  # the scene follows the pointer
    assert last["position"][2] > 0.2
    assert document["parameters"] == {"looks.tint": {"amount": 40, "channel": "green"}}


def test_all_of_it_works_by_keyboard(page, job, tmp_path):
    reached = []
    for _ in range(40):
        page.keyboard.press("Tab")
        reached.append(page.evaluate("document.activeElement.id"))
    assert {"download", "render", "against", "picture", "play", "frame", "key", "chain", "stereo"} <= set(reached)

    page.locator("#picture").focus()
    press(page, "k", ".", ".", "Shift+ArrowRight", "ArrowUp", "w", "[", "d")
    expect(page.get_by_role("radio", name="looks.echo (2)")).to_be_checked()
    expect(page.locator("#depth-legend")).to_have_text("Far 10Near 2")
    press(page, "]", "c")
    page.get_by_role("slider", name="amount slider").press("End")
    settle(page)
    shown, (path, document) = picture_at_100_percent(page), download(page, tmp_path)
    np.testing.assert_array_equal(shown, rendered(path, 2, job.with_name("looks.py")))
    first, last = document["targets"][0]["path"]["keys"]
    assert np.sign(np.subtract(last["position"], first["position"])).tolist() == [1, -1, 1]
    assert document["parameters"] == {"looks.tint": {"amount": 100}}

    page.get_by_role("button", name="Reset amount").press("Enter")
    page.locator("#picture").press("r")
    settle(page)
    np.testing.assert_array_equal(picture_at_100_percent(page), rendered(job, 2, job.with_name("looks.py")))
    page.keyboard.press("?")
    expect(page.get_by_role("dialog")).to_be_visible()


def test_the_wipe_and_the_zoom(page):
    plain = screen(page)
    page.get_by_label("amount", exact=True).fill("90")
    page.keyboard.press("Enter")
    settle(page)
    tinted = screen(page)
    page.select_option("#against", "before")
    settle(page)
    wiped, row, middle = screen(page), plain.shape[0] // 3, plain.shape[1] // 2
    assert (plain[row] != tinted[row]).any(1).mean() > 0.9
    np.testing.assert_array_equal(wiped[row, : middle - 5], plain[row, : middle - 5])
    np.testing.assert_array_equal(wiped[row, middle + 5 :], tinted[row, middle + 5 :])
    for _ in range(3):
        page.get_by_role("slider", name="Wipe position").press("ArrowRight")
    np.testing.assert_array_equal(screen(page)[row, : middle + 40], plain[row, : middle + 40])

    page.select_option("#against", "")
    settle(page)
    pixels = picture_at_100_percent(page)
    page.mouse.dblclick(500, 300)
    expect(page.locator("#zoom-level")).to_have_text("1600%")
    drag(page, 33, 21)
    place, _, color = page.inner_text("#pixel").partition(": RGB ")
    x, y = map(int, place.split(", "))
    assert color.split() == [str(level) for level in pixels[y, x, ::-1]]
    assert (np.diff(screen(page)[row].astype(int), axis=0) != 0).any(1).mean() < 3 / 16  # flat squares, and a grid
    expect(page.locator("#reset-camera")).to_be_disabled()


def test_stereo(page, job, tmp_path):
    page.get_by_label("Anaglyph").check()
    page.get_by_label("divergence", exact=True).fill("7")
    page.keyboard.press("Enter")
    settle(page)
    expect(page.locator("#rig path.target")).to_have_count(2)
    shown, (path, document) = picture_at_100_percent(page), download(page, tmp_path)
    np.testing.assert_array_equal(shown, rendered(path, 0, job.with_name("looks.py"), "anaglyph"))
    left, right = (target["path"]["keys"][0]["position"][0] for target in document["targets"])
    assert right - left == pytest.approx(0.07 / (1 / 2 - 1 / 10), abs=1e-4)

    page.get_by_label("Wiggle").check()
    settle(page)
    drawn = "document.getElementById('picture').toDataURL()"
    first = page.evaluate(drawn)
    assert any(page.wait_for_timeout(50) or page.evaluate(drawn) != first for _ in range(100))


def test_playing_goes_on_until_it_is_paused(page):
    page.keyboard.press("Space")
    expect(page.locator("#frame-number")).not_to_have_text("0")
    page.get_by_role("button", name="Pause").click()
    settle(page)
    stopped = page.input_value("#frame")
    page.wait_for_timeout(200)
    assert page.input_value("#frame") == stopped
    assert page.get_attribute("#frame", "max") == str(FRAMES - 1)


def test_another_preset_brings_its_own_stages_times_and_maps(page):
    page.select_option("#chain", "paper")
    settle(page)
    times = page.locator(".stage .time")
    expect(times).to_have_text([re.compile(r"[\d.]+ ms|idle")] * times.count())
    expect(page.locator(".idle .name")).to_contain_text(["demosaic.directional"])
    expect(page.locator("li:not(.idle) .name")).to_contain_text(["input", "warp", "fill.exemplar"])
    page.get_by_role("radio", name="upsample.motion").check()
    page.get_by_role("radio", name="motion_edges").check()
    settle(page)
    assert set(np.unique(picture_at_100_percent(page))) == {0, 255}


def test_errors_and_names_appear_as_text_and_the_page_lives_on(page):
    page.get_by_label("fail", exact=True).check()
    settle(page, "failed")
    expect(page.get_by_role("alert")).to_contain_text("the <i>lamp</i> broke, in stage looks.tint")
    page.get_by_label("fail", exact=True).uncheck()
    page.get_by_role("radio", name="input").check()
    settle(page)
    expect(page.get_by_role("alert")).to_be_hidden()
    expect(page.get_by_label("table", exact=True)).not_to_be_editable()
    for part in "#view", "#inputs", "#rig":
        expect(page.locator(part)).to_contain_text(MARKUP)
    expect(page.locator("#stages")).to_contain_text("Adds <b>light</b>.")
    assert page.locator("b, img[src=x]").count() == 0


def test_on_a_phone_nothing_scrolls_sideways_and_the_picture_stays_in_view_while_a_slider_moves(page):
    page.get_by_role("switch", name="Stereo").check()
    for width, height in (360, 667), (740, 360):
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        for name in "amount slider", "convergence slider":
            slider = page.get_by_role("slider", name=name)
            slider.click()
            picture = page.locator("#picture").bounding_box()
            assert page.evaluate("scrollY") > 0 and picture["width"] == width
            assert picture["y"] >= 0 and picture["y"] + picture["height"] <= slider.bounding_box()["y"] < height


def test_sentences_inputs_and_the_camera_s_place_in_the_world_are_shown(page):
    expect(page.get_by_text("Levels to add.")).to_be_visible()
    rows = page.get_by_role("table", name="Inputs").get_by_role("row")
    expect(rows).to_contain_text(["color0_%d.png", f"Colour{WIDTH} \u00d7 {HEIGHT}", "Depth", MARKUP])
    position = page.locator("#pose dd").first.text_content().split()
    assert list(map(float, position)) == [0.15, 0, 0]


def test_undo_and_redo_go_through_every_edit_and_outlive_a_reload(page):
    markers, amount = page.locator("#markers button"), page.get_by_label("amount", exact=True)
    undo, redo = (page.get_by_role("button", name=name, exact=True) for name in ("Undo", "Redo"))
    expect(undo).to_be_disabled()
    page.locator("#picture").focus()
    press(page, "k", ".", ".")
    drag(page, 90, 0)
    slider = page.get_by_role("slider", name="amount slider").bounding_box()
    page.mouse.move(slider["x"] + 40, slider["y"] + 9)
    page.mouse.down()
    settle(page)  # a pause within a drag makes no step of its own
    page.mouse.move(slider["x"] + slider["width"], slider["y"] + 9)
    page.mouse.up()
    settle(page)
    edited = picture_at_100_percent(page)

    press(page, "r")
    expect(markers).to_have_count(0)
    page.reload()
    settle(page)
    press(page, "Control+z")
    expect(markers).to_have_count(2)
    page.reload()
    settle(page)
    np.testing.assert_array_equal(picture_at_100_percent(page), edited)
    undo.click()
    expect(amount).to_have_value("0")
    undo.click()
    expect(markers).to_have_count(1)
    press(page, "Control+Shift+z", "Control+y")
    expect(amount).to_have_value("100")

    page.select_option("#chain", "fast")
    expect(redo).to_be_disabled()
    page.get_by_role("switch", name="Stereo").check()
    page.get_by_role("button", name="Revert").click()
    expect(page.locator("#chain")).to_have_value("job")
    expect(markers).to_have_count(0)
    undo.click()
    expect(page.locator("#chain")).to_have_value("fast")
    expect(page.get_by_role("switch", name="Stereo")).to_be_checked()


def type_in(page, name, text):
    page.get_by_label(name, exact=True).fill(text)
    page.keyboard.press("Enter")


def test_the_page_outlives_its_server_and_never_shows_another_job(browser, tmp_path):
    job = write_job(tmp_path, frames=2, names=["a"], chain="fast", targets=[{"sweep": {"period": 6}}])
    other = job.with_name("other.yaml")
    other.write_text(job.read_text().replace('"period": 6', '"period": 4'))
    page = browser.new_page()
    stereo = page.get_by_role("switch", name="Stereo")
    with served(job, "--no-browser") as address:
        page.goto(address)
        settle(page)
        for _ in range(2):
            stereo.click()
        settle(page)
        assert download(page, tmp_path)[1]["targets"] == [{"sweep": {"period": 6}}]
        stereo.check()
    again = "--no-browser", "--port", urlsplit(address).port
    expect(page.locator("#error")).to_contain_text("has stopped")
    type_in(page, "divergence", "5")
    with served(job, *again):
        expect(page.locator("#error")).to_be_hidden(timeout=PATIENCE)
        page.wait_for_selector("#status[data-state=full]", timeout=PATIENCE)
        assert download(page, tmp_path)[1]["targets"] == [{"stereo": {"divergence": 5, "convergence": 0.5}}]
    with served(other, *again):
        expect(page.locator("#job-name")).to_have_text("other.yaml", timeout=PATIENCE)
        expect(stereo).not_to_be_checked()
    page.close()


def test_the_depth_controls_go_into_the_job(browser, tmp_path):
    job = write_job(tmp_path, frames=1, names=["a"], chain="fast", targets=["stereo"])
    with served(job, "--no-browser") as address, browser.new_page() as page:
        page.goto(address)
        type_in(page, "foreground", "-0,5")
        type_in(page, "flat", "0 80,5 100 100")
        page.get_by_label("borders", exact=True).select_option("window")
        expect(page.get_by_label("flat_depth", exact=True)).to_have_value("1", timeout=PATIENCE)
        expect(page.locator("#notices li")).to_contain_text(["foreground is not used"], timeout=PATIENCE)
        document = download(page, tmp_path)[1]
    assert (document["foreground"], document["flat"]) == (-0.5, {"region": [0, 80.5, 100, 100]})
    assert document["targets"] == [{"stereo": {"borders": "window"}}]


def test_two_tabs_share_their_edits(page, address, tmp_path):
    idle = page.context.new_page()
    idle.goto(address)
    settle(idle)
    type_in(page, "amount", "30")
    expect(idle.get_by_label("amount", exact=True)).to_have_value("30")
    idle.get_by_label("channel", exact=True).select_option("green")
    settle(idle)
    idle.close()
    page.reload()
    settle(page)
    assert download(page, tmp_path)[1]["parameters"] == {"looks.tint": {"amount": 30, "channel": "green"}}


def test_the_strength_reads_a_decimal_comma_and_outlives_the_switch_and_a_reload(page):
    stereo = page.get_by_role("switch", name="Stereo")
    stereo.check()
    type_in(page, "divergence", "2,5")
    settle(page)
    stereo.uncheck()
    expect(page.locator("#reset-camera")).to_be_disabled()
    page.reload()
    stereo.check()
    expect(page.get_by_label("divergence", exact=True)).to_have_value("2.5")


def test_a_bad_value_is_refused_beside_its_field_and_a_slider_skips_it(page, tmp_path):
    for name, text, why in [
        ("amount", "lots", "Give a whole number from 0 to 100."),
        ("amount", "101", "Give a whole number from 0 to 100."),
        ("side", "4", "Must be odd."),
        ("Frames", "1,000", "Give a whole number from 1."),
    ]:
        type_in(page, name, text)
        part = page.locator(".parameter, #timeline").filter(has=page.get_by_label(name, exact=True))
        expect(part.get_by_role("alert")).to_have_text(f"Not changed. {why}")
    assert "parameters" not in download(page, tmp_path)[1]
    for expected in "5", "7":
        page.get_by_role("slider", name="side slider").press("ArrowRight")
        expect(page.get_by_label("side", exact=True)).to_have_value(expected)
    expect(page.get_by_text("Must be odd")).to_be_hidden()


def test_a_picture_that_fails_leaves_the_controls_that_could_mend_it(page):
    page.route("**/picture", lambda route: route.fulfill(status=400, json={"error": "it broke"}))
    page.select_option("#chain", "fast")
    page.reload()
    settle(page, "failed")
    expect(page.get_by_role("button", name="Settings of refine.widen")).to_be_visible()


def test_a_key_holds_the_camera_of_the_moment_though_no_picture_has_come(page, tmp_path):
    drag(page, 120, 0)
    page.route("**/picture", lambda route: None)  # they never come
    for key in "r", "k":
        page.keyboard.press(key)
    page.get_by_role("slider", name="Frame").fill("8")
    page.locator("#picture").focus()
    drag(page, -150, 0, release=False)
    page.mouse.up()
    page.keyboard.press("k")
    first, last = download(page, tmp_path)[1]["targets"][0]["path"]["keys"]
    assert first["position"] == [0.15, 0, 0] and last["position"][0] > 0.2
    page.keyboard.press("Delete")
    expect(page.locator("#markers button")).to_have_count(1)


def test_a_drag_stops_the_playing_and_shows_a_stage_that_it_moves(page):
    page.get_by_role("radio", name="input").check()
    drag(page, 50, 0)
    expect(page.get_by_role("radio", name="looks.tint")).to_be_checked()
    press(page, "k")
    page.keyboard.press("Space")
    expect(page.locator("#frame-number")).not_to_have_text("0")
    drag(page, 200, 0)
    expect(page.get_by_role("button", name="Play")).to_be_visible()
    assert page.locator("#markers button").count() <= 2


def test_zooming_out_ends_at_the_fit_and_no_zoom_moves_the_camera(page):
    level = page.locator("#zoom-level")
    fitted = level.text_content()
    page.mouse.dblclick(500, 300)
    wheel = "new WheelEvent('wheel', {deltaY: 100, clientX: 500, clientY: 300, cancelable: true})"
    levels = page.evaluate(
        f"""Array.from({{length: 20}}, () => {{
            document.getElementById('picture').dispatchEvent({wheel});
            return document.getElementById('zoom-level').value;
        }})"""
    )
    assert levels[0] != fitted and set(levels[3:]) == {fitted}

    touch = page.context.new_cdp_session(page)
    fingers = [[(500, 300)], [(480, 300)], [(480, 300), (600, 300)], [(440, 300), (640, 300)], []]
    for kind, points in zip(("Start", "Move", "Start", "Move", "End"), fingers, strict=True):
        points = [{"id": n, "x": x, "y": y} for n, (x, y) in enumerate(points)]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    settle(page)
    assert int(level.text_content()[:-1]) == pytest.approx(int(fitted[:-1]) * 200 / 120, abs=2)
    expect(page.locator("#undo")).to_be_disabled()


def test_the_pixel_readout_follows_the_picture(page):
    page.mouse.move(500, 300)
    before = page.inner_text("#pixel")
    page.get_by_role("slider", name="amount slider").press("End")
    settle(page)
    red = [int(text.partition("RGB ")[2].split()[0]) for text in (before, page.inner_text("#pixel"))]
    assert red[1] == min(red[0] + 100, 255)


def test_a_control_in_focus_does_not_take_the_shortcuts(page):
    page.locator("#chain").focus()
    press(page, "d", "f")
    expect(page.locator("#chain")).to_have_value("job")
    expect(page.get_by_role("radio", name="Depth")).to_be_checked()
    page.get_by_role("button", name="Add key").click()
    settle(page)
    page.keyboard.press("Space")
    expect(page.get_by_role("button", name="Pause")).to_be_visible()
    expect(page.locator("#markers button")).to_have_count(1)


def test_the_page_renders_what_it_shows_and_asks_before_it_replaces_a_file(page, job, tmp_path):
    def render(answer):
        """The first frame of what it wrote."""
        page.get_by_role("button", name="Render", exact=True).click()
        page.get_by_role("dialog").get_by_role("button", name=answer).click()
        expect(page.locator("#output")).to_contain_text("Wrote", timeout=PATIENCE)
        path = re.search(r"Wrote (.*\.png)", page.inner_text("#output"))[1] % 0
        page.get_by_role("button", name="Dismiss").click()
        return cv2.imread(path)

    (earlier := job.parent / "out" / "0.png").parent.mkdir()
    earlier.write_bytes(b"earlier")
    drag(page, 80, 0)
    moved = picture_at_100_percent(page)
    np.testing.assert_array_equal(render("Keep both"), moved)
    assert earlier.read_bytes() == b"earlier"
    render("Replace")
    np.testing.assert_array_equal(cv2.imread(str(earlier)), moved)
    download(page, tmp_path)
    expect(page.locator("#output")).to_contain_text("out/%d.png is kept")

    files = sorted(job.parent.rglob("*.png"))
    page.get_by_label("Frames", exact=True).fill("100000")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Render", exact=True).click()
    page.get_by_role("button", name="Keep both").click()
    page.wait_for_selector("#output[data-state=running]")
    page.reload()
    expect(page.locator("#output")).to_contain_text(re.compile(r"[1-9]\d* of 100000 frames"), timeout=PATIENCE)
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#output")).to_contain_text("was cancelled", timeout=PATIENCE)
    assert sorted(job.parent.rglob("*.png")) == files
