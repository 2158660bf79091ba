# SPDX-License-Identifier: GPL-3.0-or-later
"""What pcpm inspect tells of a signal that nothing is known about."""
