# SPDX-License-Identifier: GPL-3.0-or-later
"""Every file format for samples, as one streaming reader and one writer."""
