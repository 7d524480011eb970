"""Why does it behave so?"""

from qnlib.ui.lesson_panel import lesson_panel

lesson_panel()
