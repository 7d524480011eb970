"""How the lessons cite their sources."""

LAZOWSKA = "Lazowska et al., Quantitative System Performance"
TAY = "Tay, Analytical Performance Modeling"
