"""The titles of the books that several lessons cite."""

LAZOWSKA = "Lazowska et al., Quantitative System Performance"
TAY = "Tay, Analytical Performance Modeling"
