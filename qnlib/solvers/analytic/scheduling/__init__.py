"""Mean value analysis with a residence-time equation for each queue discipline (Lazowska et al., chapter 11).

Arrays only. Every loop here is compiled, so import these modules where they are needed.
"""
