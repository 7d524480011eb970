"""Measurements to a model."""

import numpy as np
import pandas as pd
import pytest

import qnlib
from qnlib import ModelError
from qnlib.calibration.regression import regress
from qnlib.calibration.samples import DESIGN, FOLDER
from qnlib.model.modify import in_scenario
from qnlib.model.system import services
from tests.builders import one_class, terminal

DEMANDS = np.array([[0.12, 0.04], [0.03, 0.15]])  # class × center


@pytest.fixture
def fit(tmp_path):
    def fitted(*tables, **options):
        paths = [tmp_path / f"table{number}.csv" for number in range(len(tables))]
        for path, table in zip(paths, tables, strict=True):
            text = table if isinstance(table, str) else pd.DataFrame(table).to_csv(index=False)
            path.write_text(text, encoding="utf-8")
        return qnlib.fit(paths, **options)

    return fitted


def by_pair(found, column="demand"):
    return found.demands.set_index(["class", "center"])[column].to_dict()


def said(found, words):
    return any(words in warning for warning in found.warnings)


def simulated(seed, rates, length=300, background=0.0):
    """A monitor's view of Poisson arrivals through a CPU and then a disk, by Lindley's recursion."""
    random, edges = np.random.default_rng(seed), length * np.arange(len(rates) + 1)
    counts = random.poisson(np.column_stack([rates, np.ones(len(rates))]) * length)
    interval, kind = (index.ravel().repeat(counts.ravel()) for index in np.indices(counts.shape))
    order = np.argsort(times := length * (interval + random.random(len(kind))))
    times, kind, table = times[order], kind[order], {"duration": length}
    for center, means in zip(("CPU", "Disk"), np.vstack([DEMANDS, [background, 0]]).T, strict=True):
        work = np.cumsum(service := random.exponential(means[kind]))
        times = work + np.maximum.accumulate(times - work + service)
        corners = [np.column_stack(pair).ravel() for pair in ((times - service, times), (work - service, work))]
        table[f"{center} utilization"] = np.diff(np.interp(edges, *corners)) / length
    return table | {f"{name} completions": np.histogram(times[kind == c], edges)[0] for c, name in enumerate("ab")}


def test_one_interval_by_the_operational_laws(fit):
    """Lazowska et al., section 3.4: 25 terminals, with 20 visits of 25 ms to a disk that is 30% busy."""
    found = fit(
        "duration,u completions,u population,u response time,Disk utilization,Disk completions,CPU busy time\n"
        "10 min,360,25,23.6667,30%,7200,720\n",
        servers={"cpu": 4},
    )
    assert services(found.model, "u") == {"Disk": pytest.approx((20, 0.025)), "CPU": (1, 2)}
    assert found.model.classes[0].think_time == pytest.approx(18, abs=1e-4)
    assert found.model.centers[1].servers == 4
    assert not said(found, "fails")


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"u arrivals": 8000}, 'Flow balance fails for "u"'),
        ({"CPU queue length": 18}, "is 12, but the queue lengths add up to 18"),  # the example of section 12.2
        ({"u population": 100, "u think time": 10}, "population / throughput is 25 s"),
        ({"u population": 8}, "negative think time"),
        ({"CPU completions": 9000, "u CPU completions": 7200}, "forced flow law fails"),
    ],
)
def test_a_broken_law_is_reported(fit, columns, warning):
    sound = {"duration": [1800], "u completions": 7200, "u response time": 3, "CPU utilization": 0.8}
    assert said(fit(sound | columns), warning)
    assert not said(fit(sound | {"u arrivals": 7210, "CPU queue length": 12, "u population": 100}), "fails")


def test_regression_recovers_simulated_demands_and_background(fit):
    found = fit(simulated(1, np.random.default_rng(1).uniform(0.3, 3.5, (60, 2)), background=0.1))
    assert found.demands.pivot(index="class", columns="center", values="demand").to_numpy() == pytest.approx(
        DEMANDS, abs=0.005
    )
    assert found.centers["background"].tolist() == pytest.approx([0.1, 0], abs=0.01)
    assert qnlib.solve(found.model).centers["utilization"].tolist() == pytest.approx(
        found.centers["utilization"], rel=0.01
    )
    assert len(found.residuals) == 120


def test_intervals_hold_the_truth_when_errors_grow_and_run_in_streaks():
    random, held = np.random.default_rng(0), []
    for _ in range(300):
        x = np.column_stack([random.uniform(1, 5, (300, 2)), np.ones(300)])
        streaks = np.convolve(random.normal(0, 0.004, 303), np.ones(4), "valid")
        found = regress(x, x @ [0.1, 0.05, 0.2] + streaks * x[:, 0], np.ones(300))
        held.append((found.low <= [0.1, 0.05, 0.2]) & (found.high >= [0.1, 0.05, 0.2]))
    assert np.mean(held, axis=0) == pytest.approx([0.96] * 3, abs=0.035)


def test_names_keep_their_spelling(fit):
    found = fit("web_App throughput,disk_1_utilization,Disk (SSD) utilization\n2,0.5,0.2")
    assert by_pair(found) == pytest.approx({("web_App", "disk_1"): 0.25, ("web_App", "Disk (SSD)"): 0.1})


def test_no_demand_is_negative(fit):
    a, b = np.array([[1, 2, 3, 4, 5, 1], [5, 1, 4, 2, 3, 1]])
    found = fit(
        {"a throughput": a, "b throughput": b, "CPU utilization": 0.1 * a - 0.002 * b, "Disk utilization": b / 9}
    )
    assert by_pair(found)["b", "CPU"] == 0


@pytest.mark.parametrize("noisy", [False, True])
def test_a_mix_that_never_varied_gives_one_class(fit, noisy):
    rates = np.linspace(0.5, 3, 12)[:, None] * [1, 0.5]
    exact = {"a throughput": rates[:, 0], "b throughput": rates[:, 1], "CPU utilization": rates @ DEMANDS[:, 0]}
    found = fit(simulated(2, rates) if noisy else exact)
    assert 'the demands of "a", "b" cannot be told apart' in found.warnings[0]
    assert by_pair(found)["a + b", "CPU"] == pytest.approx((2 * 0.12 + 0.03) / 3, rel=0.05)


def test_only_the_classes_that_move_together_are_merged(fit):
    a, c = np.array([[1, 2, 3, 4, 5, 1], [5, 1, 4, 2, 3, 1]])
    found = fit({"a throughput": a, "b throughput": a, "c throughput": c, "CPU utilization": 0.08 * a + 0.05 * c})
    assert by_pair(found) == pytest.approx({("a + b", "CPU"): 0.04, ("c", "CPU"): 0.05})


def test_a_steady_saturated_system_is_not_mistaken_for_background(fit):
    counts = np.random.default_rng(0).poisson(50, 200)
    found = fit({"duration": 5, "jobs completions": counts, "jobs population": 30, "CPU utilization": 1})
    assert by_pair(found) == pytest.approx({("jobs", "CPU"): 5 / counts.mean()})


@pytest.mark.parametrize(
    ("columns", "minutes"),
    [
        ({}, [100 / 3, 50 / 3]),
        ({"batch overhead": 25, "users overhead": 75}, [25, 25]),
        ({"batch capture ratio": 0.5}, [40, 10]),
        ({"CPU busy time (min)": [50, 45], "batch CPU busy time (min)": [20, 15]}, [17.5, 30]),
    ],
)
def test_unattributed_busy_time(fit, columns, minutes):
    """Exercise 2 of Lazowska et al., chapter 12, worked by hand. The last has the factors 1 and 3."""
    table = {"CPU busy time (min)": [50], "batch CPU busy time (min)": 20, "users CPU busy time (min)": 10}
    found = fit(table | {"duration": 3600, "batch completions": 60, "users completions": 60} | columns)
    assert found.demands["demand"].tolist() == pytest.approx(minutes)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({}, np.outer([60, 50, 30], [100, 60]) / 140),
        ({"A I/O ratio": 13 / 12, "B I/O ratio": 1.1, "C I/O ratio": 4 / 3}, np.outer([65, 55, 40], [100, 60]) / 160),
        ({"C D2 completions": 0}, np.array([[60 * 46, 60 * 42], [50 * 46, 50 * 42], [30 * 88, 0]]) / 77),
    ],
)
def test_physical_ios_among_classes(fit, columns, expected):
    """Exercise 3 of Lazowska et al., chapter 12, worked by hand; then with a class that leaves one disk alone."""
    table = {
        "duration": [100],
        "D1 utilization": 0.5,
        "D1 physical I/Os": 100,
        "D2 utilization": 0.6,
        "D2 completions": 60,
    }
    for name, count in zip("ABC", (60, 50, 30), strict=True):
        table |= {f"{name} completions": 1, f"{name} logical I/Os": count}
    demands = fit(table | columns).demands
    assert demands.pivot(index="class", columns="center", values="visits").to_numpy() == pytest.approx(expected)
    assert demands.pivot(index="class", columns="center", values="demand").to_numpy() == pytest.approx(
        expected * [0.5, 1]
    )


@pytest.mark.parametrize("servers", [1, 4])
def test_a_load_test_recovers_a_machine_repairman(fit, servers):
    """The measurements come from a birth-death chain, with 50 ms of delay and 1% of noise."""
    random, rows = np.random.default_rng(servers), []
    for users in (1, 5, 10, 20, 30, 40, 50, 70, 100):
        speeds = np.minimum(np.arange(1, users + 1), servers) / (0.025 * servers)
        weights = np.cumprod(np.arange(users, 0, -1) / 1.05 / speeds)
        throughput = weights @ speeds / (1 + weights.sum())
        rows.append([users, *(np.array([throughput, 1000 * (users / throughput - 1)]) * random.normal(1, 0.01, 2))])
    found = fit(pd.DataFrame(rows, columns=["Users", "Throughput", "Avg response time (ms)"]))
    assert found.model.centers[0].servers / by_pair(found)["users", "Unknown device"] == pytest.approx(40, rel=0.02)
    assert found.demands["demand"].sum() == pytest.approx(0.05 + 0.025 * servers, rel=0.03)
    assert found.model.classes[0].think_time == pytest.approx(1, rel=0.02)
    assert not said(found, "saturation")


def test_an_open_load_test_and_one_that_stays_light(fit):
    rates = np.array([1, 3, 5, 7, 9])
    table = pd.DataFrame({"throughput": rates, "response time": 0.1 / (1 - 0.1 * rates) + 0.2})
    assert fit(table).demands["demand"].tolist() == pytest.approx([0.1, 0.2], rel=1e-3)
    assert said(fit(table.head(2)), "never came near saturation")
    with pytest.raises(ModelError, match="several loads"):
        fit(table.head(1))


def test_unexplained_response_time_can_become_a_delay(fit):
    truth = one_class(terminal("u", 10, 2), {"CPU": 0.1, "Net": 0.3}, {"Net": {"type": "delay"}})
    throughput, time, _ = qnlib.solve(truth).system
    table = {
        "u population": [10],
        "u throughput": throughput,
        "u response time": time,
        "CPU utilization": throughput / 10,
    }
    assert said(fit(table), "unexplained")
    assert by_pair(fit(table, delay=True))["u", "Other delay"] == pytest.approx(0.3, rel=1e-3)


def test_a_log_is_clustered_into_its_kinds(fit):
    random, means = np.random.default_rng(5), np.array([[4, 2], [40, 3], [20, 90]])
    kinds = random.choice(3, 900, p=[0.6, 0.3, 0.1])
    times = random.gamma(20, means[kinds] / 20)
    log = {"time": 1.8e9 + np.arange(900) / 10, "cpu_ms": times[:, 0], "Disk time (ms)": times[:, 1], "status": 200}
    found = fit(log)
    assert found.demands["demand"].to_numpy() == pytest.approx(
        np.ravel([times[kinds == c].mean(0) for c in range(3)]) / 1e3
    )
    assert [part.load for part in found.model.classes] == pytest.approx(np.bincount(kinds) / 90)
    assert len(fit(log, classes=2).model.classes) == 2


@pytest.mark.parametrize("columns", [1, 2])
def test_one_cloud_of_requests_is_one_class(fit, columns):
    times = np.random.default_rng(columns).exponential(0.01, (1000, columns))
    found = fit(pd.DataFrame(times, columns=["CPU time", "Disk time"][:columns]))
    assert len(found.model.classes) == 1
    assert said(found, "has no times")


def test_a_design_sums_up_its_tree_of_calls():
    system = qnlib.fit(sorted(FOLDER.glob(DESIGN))).model
    # CPU: checks × (their own + reads × 0.5) + storing + writes × 0.8, in millions at 1,000 MIPS.
    for case, instructions, ios in (
        (None, 3 * (4 + 2 * 0.5) + 30 + 4 * 0.8, 3 * 2 * 0.5 + 4 * 2),
        ("Best case", 2 * (3 + 1 * 0.5) + 20 + 4 * 0.8, 2 * 1 * 0.2 + 4 * 2),
        ("Worst case", 6 * (8 + 3 * 0.5) + 45 + 5 * 0.8, 6 * 3 * 0.6 + 5 * 2),
    ):
        expected = {"CPU": pytest.approx((1, instructions / 1000)), "Disk": pytest.approx((ios, 0.004))}
        assert services(in_scenario(system, case), "order") == expected


def test_the_design_of_the_textbook_and_unsound_ones(fit):
    """Section 14.3.2: 60,000 instructions at 0.40 MIPS."""
    tables = ["class,arrival rate\nSTORE,2", "module,device,instructions\nSTORE,cpu,60000", "device,MIPS\nCPU,0.40"]
    assert by_pair(fit(*tables)) == pytest.approx({("STORE", "CPU"): 0.15})
    for calls, message in (
        ("STORE,STORE,1,", "circle"),
        ("STORE,STOR,1,", "Did you mean"),
        ("STORE,STORE,1,2", "best case"),
    ):
        with pytest.raises(ModelError, match=message):
            fit(*tables, f"caller,module,calls,best\n{calls}")


def test_any_table_through_a_mapping_of_its_columns(fit):
    table = "Host report\n\nreq;cpu;mem\n120;0,6;3\n"
    with pytest.raises(ModelError, match=r'No column is known.*"req".*--column'):
        fit(table)
    found = fit(table, columns={"REQ": "web throughput (/min)", "cpu": "CPU utilization (%)"})
    assert by_pair(found) == pytest.approx({("web", "CPU"): 0.003})
    assert said(found, 'not used: "mem"')
    with pytest.raises(ModelError, match='no column "reqs"'):
        fit(table, columns={"reqs": "throughput"})


@pytest.mark.parametrize(
    "table",
    [
        "a throughput,CPU utilization\n2,45%\n",
        "a throughput,CPU utilization\n2,45\n",
        "A_Throughput (req/min);CPU Utilisation [%]\n120;45,0\nTotal;45\n",
        "a throughput per minute,CPU utilization\n120,45%\n",
        "a completions/min,CPU utilization\n120,45%\n",
        "req/s,CPU utilization\n2,45%\n",
        "duration (mins),a completions (thousands),CPU utilization\n50,6,45%\n",
        "a throughput,CPU utilization\n/s,%\n2,45\n",
        "a,CPU,Disk\nthroughput,utilization,utilization\n2,0.45,0\n",
        "a throughput,total throughput,CPU utilization\n2,2,0.45\nn/a,1,0.9\n",
    ],
)
def test_one_measurement_in_several_forms(fit, table):
    assert fit(table).demands["demand"].iloc[0] == pytest.approx(0.225)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("a throughput,CPU utilization,Disk utilization\n2,45,0.8", "Cell C2.*could mean 0.8% or 80%"),
        ("a throughput,CPU utilization\n2,1.6", "could mean 1.6% or 160%"),
        ("a throughput,CPU utilization\n2,160%", "Divide by the servers"),
        ("duration,a completions,CPU busy time\n10,5,30", "number of servers"),
        ("a completions,CPU utilization\n2,0.5", 'needs a column "duration"'),
        ("duration,a completions,a throughput,CPU utilization\n10,50,2,0.5", "disagrees"),
        ("a throughput,CPU utilization\n0,0.5", "No request was completed"),
        ("CPU utilization\n0.5", "no throughput"),
        ("users,throughput,response time\n1,0.48,80\n40,17.3,310\n80,20,2000", "could mean 80 s or 80 ms"),
        ({"duration": 60, "a completions": range(60, 601, 60), "CPU utilization": [0.2, 0.21] * 5}, "running total"),
        ("center,a\nCPU,1\npopulation,2", "a model, not measurements"),
    ],
)
def test_measurements_that_cannot_be_used_say_why(fit, table, message):
    with pytest.raises(ModelError, match=message):
        fit(table)


def test_a_load_that_only_rises_is_no_running_total(fit):
    counts = np.arange(60, 601, 60)
    found = fit({"duration": 60, "a completions": counts, "CPU utilization": counts / 1200})
    assert by_pair(found) == pytest.approx({("a", "CPU"): 0.05})


@pytest.mark.parametrize(("heading", "demand", "doubted"), [("duration", 0.01, True), ("duration (min)", 0.6, False)])
def test_a_duration_that_the_times_contradict_is_doubted(fit, heading, demand, doubted):
    found = fit(f"time,{heading},a completions,CPU utilization\n09:00,15,300,20%\n09:15,15,600,40%\n")
    assert by_pair(found) == pytest.approx({("a", "CPU"): demand})
    assert said(found, "could mean 15 min") == doubted


def test_subtotals_and_peaks_are_not_measurements(fit):
    found = fit(
        "time,duration,a completions,CPU utilization,peak CPU utilization\n"
        "09:00,0:01:00,600,50%,90%\nSubtotal,0:01:00,600,0,0\n09:01,0:01:00,300,25%,70%\nMax,0:01:00,600,90%,90%\n"
    )
    assert by_pair(found) == pytest.approx({("a", "CPU"): 0.05})
    assert said(found, 'left out: 3 ("Subtotal"), 5 ("Max")')
    assert said(found, 'not used: "peak CPU utilization"')


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"time": ["09:00", "09:00", *(f"09:0{n}" for n in range(1, 9))]}, "time of an earlier row: 3."),
        ({"Memory utilization": 0.7}, '"Memory" was taken as a center'),
        ({"network throughput": [9, 1] * 5}, '"network" has no utilization, so it was taken as a class'),
        ({"CPU utilization": [0.1, 0.2, 0.3, 0.4, 0.5, 0.1, 0.2, 0.99, 0.4, 0.5]}, "and pull its demands: 9."),
        ({"b throughput": [1] * 5 + [0] * 5, "CPU throughput": 50}, 'completions at "CPU" are not by class'),
    ],
)
def test_a_doubtful_reading_is_told(fit, columns, warning):
    table = {"a throughput": [1, 2, 3, 4, 5] * 2, "CPU utilization": [0.1, 0.2, 0.3, 0.4, 0.5] * 2}
    assert not fit(table).warnings
    assert said(fit(table | columns), warning)


def test_a_log_of_user_system_and_wall_times_across_midnight(fit):
    times = ["23:59:58", "23:59:59", "00:00:00"]
    found = fit({"time": times, "user time": 0.2, "sys_ms": 100, "wall time": 0.45})
    assert by_pair(found) == pytest.approx({("class 1", "CPU"): 0.3})
    assert found.model.classes[0].arrival_rate == pytest.approx(1)
    assert [(own.measure, own.value) for own in found.model.measured] == [("response_time", 0.45)]


def test_a_fit_that_cannot_serve_its_own_load_says_so(fit):
    log = {"time": [1, 2, 3], "CPU time": 3}
    assert 'saturates "CPU"' in fit(log).warnings[0]
    assert not said(fit(log, servers={"CPU": 4}), "saturates")


def test_a_module_is_one_in_any_letter_case(fit):
    others = ("class,arrival rate\norder,2", "device,MIPS,I/O time\nCPU,100,\nDisk,,5 ms")
    found = fit("module,device,instructions (millions),I/Os\nOrder,cpu,1,\nORDER,Disk,,4", *others)
    assert by_pair(found) == pytest.approx({("order", "CPU"): 0.01, ("order", "Disk"): 0.02})
    with pytest.raises(ModelError, match="best and worst in doubt"):
        fit("module,device,instructions (millions),best\norder,CPU,2,1", *others)


def test_a_load_test_with_millions_of_users_finds_their_ceiling(tmp_path):
    """So many users follow the asymptotes: 10 s of think time, 1 s of delay, and 200,000 a second at most."""
    flows = {users: min(users / 11, 2e5) for users in (10**5, 10**6, 10**7, 10**8)}
    rows = [f"{users},{flow},{users / flow - 10}" for users, flow in flows.items()]
    (tmp_path / "test.csv").write_text("\n".join(["users,throughput (/s),response time (s)", *rows]))
    assert qnlib.bottlenecks(qnlib.fit(tmp_path / "test.csv").model).ranked[0][1] == pytest.approx(2e5, rel=0.01)


def test_headings_that_give_only_a_unit_are_read_unless_they_may_mean_something_else(fit):
    columns = {"Checkout req/s": 20, "db01 CPU %": 50, "db01 Disk %": 0.8}
    others = {"Memory %": 70, "Idle CPU %": 50, "Failed req/s": 1, "Disk used %": 90, "db01 user CPU %": 40}
    found = fit([columns | others])
    assert by_pair(found) == pytest.approx({("Checkout", "db01 CPU"): 0.025, ("Checkout", "db01 Disk"): 0.0004})
    assert said(found, "not of space used")
    assert by_pair(fit([columns | {"db01 Disk utilization": 0.2}]))["Checkout", "db01 Disk"] == pytest.approx(0.01)


def test_the_summary_says_which_load_the_model_has(fit):
    table = {"throughput": [1, 2, 3], "CPU utilization": [0.1, 0.2, 0.3]}
    assert "mean load" in fit(table).summary
    assert "heaviest load" in fit(table | {"population": [5, 10, 15], "think time": [4.9, 4.89, 4.87]}).summary


def test_a_center_may_have_the_name_of_one_that_a_fit_adds(fit):
    """An M/M/1 queue that is half busy responds in 0.2 s, which leaves 0.3 s of delay."""
    found = fit({"throughput": [5], "response time": 0.5, "Other delay utilization": 0.5}, delay=True)
    assert [center.type for center in found.model.centers] == ["queueing", "delay"]
    assert qnlib.solve(found.model).system.response_time == pytest.approx(0.5)
    rates = np.array([1, 3, 5, 7, 9])
    found = fit({"throughput": rates, "response time": 0.1 / (1 - 0.1 * rates) + 0.2}, servers={"Other delay": 1})
    assert found.demands["demand"].tolist() == pytest.approx([0.1, 0.2], rel=1e-3)


def test_an_error_in_a_file_keeps_its_cause_and_remedy_apart(fit):
    with pytest.raises(ModelError) as caught:
        fit("a throughput,CPU utilization\n2,160%")
    assert caught.value.cause.startswith("table0.csv: Cell B2")
    assert caught.value.cause.endswith("160% of one server's time.")
    assert caught.value.remedy == "Divide by the servers."
