"""Steps through the numbers of users in STEPS, such as 4+1,2+3, and writes them to the file USERS."""

import os
import random
import time
from pathlib import Path

import gevent
from locust import FastHttpUser, events, task

STEPS = [tuple(map(int, step.split("+"))) for step in os.environ["STEPS"].split(",")]
SECONDS = int(os.environ["STEP_SECONDS"])
THINK_TIME = 0.5


class Thinker(FastHttpUser):
    abstract = True

    def wait_time(self):
        return random.expovariate(1 / THINK_TIME)


class Login(Thinker):
    @task
    def login(self):
        self.client.get("/login", name="login")


class Export(Thinker):
    @task
    def export(self):
        self.client.get("/export", name="export")


def follow_the_steps(runner):
    lines = ["time,duration,login population,export population"]
    for step in STEPS:
        # Locust's own ramps keep one mix, so each kind of user is started and stopped by hand.
        wanted = dict(zip(("Login", "Export"), step, strict=True))
        running = runner.user_classes_count
        runner.stop_users({name: max(running[name] - count, 0) for name, count in wanted.items()})
        runner.spawn_users({name: max(count - running[name], 0) for name, count in wanted.items()})
        lines.append(f"{time.time():.1f},{SECONDS},{step[0]},{step[1]}")
        gevent.sleep(SECONDS)
    Path(os.environ["USERS"]).write_text("\n".join(lines) + "\n")
    runner.quit()


@events.init.add_listener
def prepare(environment, **_):
    events.spawning_complete.add_listener(lambda **_: gevent.spawn(follow_the_steps, environment.runner))
