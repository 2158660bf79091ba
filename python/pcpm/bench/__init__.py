# SPDX-License-Identifier: GPL-3.0-or-later
"""Speed, against GNU Radio's own blocks."""
