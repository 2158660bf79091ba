# SPDX-License-Identifier: GPL-3.0-or-later
"""Radios, recordings and file transfer, for the command line."""
