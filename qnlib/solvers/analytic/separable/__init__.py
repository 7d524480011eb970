"""The core routines for separable (product-form) networks. They see arrays, never names.

Every routine computes a *stretch*: the residence time at a center divided by the demand there. By the arrival
theorem it depends only on who else is in the network, so it serves closed, open and mixed models alike.
"""
