"""The page in a real browser, against real processes."""

import os
import shutil
import signal

import pytest
from playwright.sync_api import expect, sync_playwright

from runtime.supervisor.client import launch
from tests.support.console import MARKUP, console_config, console_process
from tests.support.data import missing

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        missing("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def client(browser, tmp_path_factory):
    with launch(console_config(tmp_path_factory.mktemp("console"))) as client:
        yield client


@pytest.fixture
def page(browser, client):
    with browser.new_context(viewport={"width": 1440, "height": 810}, locale="en") as context:
        page, errors, requests = context.new_page(), [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        address, token = (link := client.request("supervisor", "console")).split("#")
        page.goto(link)
        expect(page.locator("#verdict")).to_have_text("Safe to trade")
        assert token not in page.url
        yield page
        assert errors == []
        assert all(url.startswith(address) for url in requests)


def cue(client, name):
    (client.config.folder / f"{name}.cue").touch()


def press(page, label, confirmation):
    page.get_by_role("button", name=label, exact=True).click()
    page.get_by_role("dialog").get_by_role("button", name=confirmation).click()


def halts(client):
    return client.request("risk", "overview")["halts"]


def test_an_order_appears_is_marked_in_the_ladder_and_can_be_cancelled(page, client):
    cue(client, "rest")
    order = page.locator("#orders tr", has_text="0/100")
    expect(order).to_contain_text("working")
    expect(page.locator("#depth mark")).to_have_text("100")
    press(page, "Cancel", "Cancel the order")
    expect(order).to_contain_text("cancelled")
    assert client.request("risk", "overview")["orders"] == []


def test_a_fill_shows_and_a_close_that_is_refused_says_why(page, client):
    cue(client, "take")
    expect(page.locator("#fills")).to_contain_text("buy")
    page.get_by_role("button", name="Close", exact=True).click()
    page.locator("#price").fill("-1")
    page.get_by_role("button", name="Close the position").click()
    expect(page.locator("#outcome")).to_contain_text("it must be above 0")


def test_a_halt_takes_effect_only_once_confirmed(page, client):
    press(page, "Halt", "Go back")
    assert halts(client) == []
    press(page, "Halt", "Halt trading")
    expect(page.locator("#verdict")).to_have_text("Not safe to trade")
    expect(page.locator("#reasons")).to_contain_text("broker is halted")
    assert halts(client) == ["broker is halted by the operator. `bulkhead resume` ends the halt"]
    page.get_by_role("button", name="中文").click()
    expect(page.locator("#verdict")).to_have_text("不可交易")
    press(page, "恢复交易", "确认恢复")
    expect(page.locator("#verdict")).to_have_text("可以交易")
    assert halts(client) == []


def test_markup_in_a_reject_is_shown_as_text(page, client):
    cue(client, "reject")
    expect(page.locator("#orders tr", has_text="rejected")).to_contain_text(MARKUP)
    assert page.locator("img, #injected").count() == 0


def test_a_killed_actor_is_seen_to_recover(page, client):
    card = page.locator("[data-actor=risk]")
    expect(card).to_contain_text("restarts 0")
    os.kill(client.status().actor("risk").pid, signal.SIGKILL)
    expect(card).to_contain_text("restarts 1")
    expect(card.locator(".state")).to_have_text("ready")
    expect(page.locator("#verdict")).to_have_text("Safe to trade")
    expect(page.locator("#alerts")).to_contain_text("SIGKILL")


def test_the_page_goes_stale_without_the_console_and_outlives_its_restart(page, client):
    console = console_process(client)
    console.suspend()
    try:
        expect(page.locator("#verdict")).to_have_text("Data is stale")
        assert client.status().ready
    finally:
        console.kill()
    expect(page.locator("#verdict")).to_have_text("Safe to trade")


def test_a_browser_without_the_token_is_only_asked_for_it(browser, client):
    address, token = client.request("supervisor", "console").split("#")
    with browser.new_context(locale="en") as context:
        page = context.new_page()
        with page.expect_response(lambda response: response.status == 401):
            page.goto(f"{address}#wrong")
        expect(page.locator("#login")).to_be_visible()
        assert "broker" not in page.content()
        page.locator("#token").fill(token)
        page.keyboard.press("Enter")
        expect(page.locator("#pipeline")).to_contain_text("broker")
