from playwright.sync_api import expect

from qnlib.formats import links
from qnlib.formats.samples import BLANK


def test_a_lessons_link_restores_its_sliders_and_its_network_opens(visit, server):
    link = server + "/learn?part=repairman&machines={}&running=20&servers=1&percentile=90&lesson=one-queue"
    lesson = visit(link.format(1))
    lesson.sees("90% are back within 2.303 s")
    lesson.page.get_by_role("slider", name="Machines").press("ArrowRight")
    lesson.sees("each for 1.048 s")  # the other is in repair 1/21 of the time
    expect(lesson.page).to_have_url(link.format(2))
    lesson.page.get_by_role("button", name="Lesson link").click()
    lesson.sees(link.format(2))
    lesson.page.keyboard.press("Escape")

    lesson.page.get_by_role("button", name="Open on the Model page").click()
    expect(lesson.figure("1.048 s")).to_be_visible()
    assert "lesson" not in lesson.page.url
    lesson.page.get_by_role("button", name="Undo").click()
    lesson.sees("A CPU and two disks")


def test_the_toolbar_is_there_without_a_description_and_takes_the_keyboard(visit, server):
    lesson = visit(f"{server}/learn?m={links.encode(BLANK)}")
    samples = lesson.page.get_by_role("button", name="Samples")
    samples.press("Enter")
    lesson.settled().press("Tab", "Escape")
    expect(samples).to_be_focused()
    samples.press("Enter")
    lesson.settled().press("Tab", "Tab", "Tab", "Enter")
    expect(lesson.page.get_by_role("heading", name="A slow disk and a fast disk")).to_be_visible()
