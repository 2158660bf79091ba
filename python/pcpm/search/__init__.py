# SPDX-License-Identifier: GPL-3.0-or-later
"""When and where in a recording there is signal, and the receivers that are sent there."""
