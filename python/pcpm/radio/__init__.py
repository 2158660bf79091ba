# SPDX-License-Identifier: GPL-3.0-or-later
"""Devices, and the one way to run and stop a flowgraph."""
