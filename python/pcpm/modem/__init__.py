# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter and the receivers as functions of NumPy arrays."""
