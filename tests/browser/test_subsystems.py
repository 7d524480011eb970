"""The system of Lazowska et al., section 16.3, in miniature, built from the first sample's tables."""

import pytest

import qnlib
from tests.browser.test_studies import add, fill
from tests.builders import batch, disk, domain, model, terminal, transaction, visits

DISKS = {"Disk 1": "channel 1", "Disk 2": "channel 2"}


def mainframe(controllers):
    classes = [terminal("TSO", 30, 12) | {"priority": 3}, batch("PROD", 3) | {"priority": 2}]
    classes.append(transaction("OTHER", 0.1) | {"priority": 1})
    times = {"TSO": (visits(121, 0.09 / 121), 4), "PROD": (0.6, 20), "OTHER": (0.2, 0)}
    demands = {
        name: {"CPU": cpu} | {k: disk(n, 0.016, 0.008, 0.012) for k in DISKS if n} for name, (cpu, n) in times.items()
    }
    paths = {
        k: {"io": {"paths": [[DISKS[k], own]], "rotation": 0.017}} for k, own in zip(DISKS, controllers, strict=True)
    }
    return model(classes, demands, {"CPU": {"discipline": "priority"}} | paths, memory=[domain(4, "TSO")])


def unfold(dashboard, title):
    dashboard.page.get_by_text(title, exact=True).click()
    return dashboard.settled()


def pick(dashboard, table, row, column, option):
    dashboard.select(table, row, column)
    dashboard.press("Enter")
    dashboard.page.get_by_role("option", name=option, exact=True).click()
    return dashboard


def test_build_a_mainframe_and_add_a_controller(dashboard):
    dashboard.page.set_viewport_size({"width": 1600, "height": 2600})
    dashboard.paste("classes", 0, 0, "TSO\tterminal\t30\t12\nPROD\tbatch\t3\t\nOTHER\ttransaction\t\t\t0.1")
    dashboard.paste("centers", 0, 1, "0.09\t0.6\t0.2")
    unfold(dashboard, "Disk paths").paste(
        "paths", 1, 1, "\n".join(f"{ch} > controller A\t17 ms" for ch in DISKS.values())
    )
    dashboard.paste("disk_times", 0, 1, "4\t16 ms\t8 ms\t12 ms\n" * 2)
    dashboard.choose("Times of class", "PROD").paste("disk_times", 0, 1, "20\t16 ms\t8 ms\t12 ms\n" * 2)
    assert dashboard.cells("centers")[1][:3] == ["Disk 1", "0.144", "0.72"]

    pick(unfold(dashboard, "Scheduling and variability"), "disciplines", 0, 1, "preemptive priority").settled()
    dashboard.paste("priorities", 0, 1, "3\n2\n1")

    unfold(dashboard, "Memory, pools and paging").sees("a thread pool, a connection pool or an admission limit")
    dashboard.page.locator(".st-key-memory canvas").first.wait_for()
    dashboard.press_row("memory", 0)
    dashboard._fill("main", "Enter")
    dashboard.settled().sees('"capacity" is missing')
    pick(dashboard.edit("memory", 0, 1, "4"), "memory", 0, 2, "TSO").press("Enter")
    dashboard.settled().sees("Of which memory wait")

    add(dashboard.go_to("What if"), "Start with a change", "Add a controller or channel")
    fill(dashboard, "Name of the new element", "controller B")
    dashboard.choose("The disks use it", "instead of that one")
    dashboard.page.get_by_role("combobox", name="Only for").click()
    dashboard.page.get_by_role("option", name="Disk 2").click()
    dashboard.press("Escape")
    dashboard.settled().sees("Add controller B in place of controller A, for Disk 2")
    built = qnlib.compare(qnlib.Model.from_dict(dashboard.saved()), confirm=False).classes["response_time"].tolist()
    one, two = (
        qnlib.solve(mainframe(["controller A", own])).classes["response_time"]
        for own in ("controller A", "controller B")
    )
    assert built == pytest.approx([*one, *two])
    assert two["TSO"] < 0.9 * one["TSO"]


def test_the_peak_of_a_varying_load_is_shown_and_edited(dashboard):
    dashboard.sample("load that varies").edit("load_levels", 2, 2, "150")
    dashboard.sees('The load of "users" went from 40 to 50')
    dashboard.click("Keep the old load").sees("scaled to 8, 40 and 120")
    assert dashboard.saved()["classes"][0]["population"] == 40
    dashboard.go_to("Results").sees('The busiest level is "Peak"')
    dashboard.sees("The servers that each level needs")
