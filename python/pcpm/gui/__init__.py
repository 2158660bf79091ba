# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures for files (Matplotlib) and live views (pyqtgraph)."""
