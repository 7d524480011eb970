"""Why does it behave so?"""

from qnlib.dashboard.panels.lesson_panel import lesson_panel

lesson_panel()
