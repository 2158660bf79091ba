# SPDX-License-Identifier: GPL-3.0-or-later
"""Long jobs: where they run, their checkpoints and their progress."""
