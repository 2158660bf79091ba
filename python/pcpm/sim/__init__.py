# SPDX-License-Identifier: GPL-3.0-or-later
"""Monte Carlo simulation; pcpm.simulate is its public face."""
