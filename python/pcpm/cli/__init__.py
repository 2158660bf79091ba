# SPDX-License-Identifier: GPL-3.0-or-later
"""The pcpm command.

The launcher loads this package without running its parent's __init__, so that --help is instant and
doctor works when the compiled module does not. Relative imports therefore reach only the parent's
plain modules; the rest is imported by absolute names, inside the functions that need it.
"""

import os
import sys
from collections.abc import Sequence
from importlib import import_module


def main(arguments: Sequence[str] | None = None) -> int:
    """0: done. 1: data could not be recovered. 2: bad arguments, or something is missing."""
    from .parser import build_parser

    args = build_parser().parse_args(arguments)
    # Threads are ours to spread; small matrices gain nothing from the BLAS's own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # GNU Radio logs to standard output by default, where it would spoil JSON and samples.
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    os.environ.setdefault("GR_CONF_LOG_DEBUG_FILE", "stderr")
    try:
        status = int(import_module(f".{args.command}", __name__).run(args) or 0)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print("pcpm: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as fault:
        message = f"{fault.filename}: {fault.strerror}" if fault.filename else str(fault)
    except ImportError as fault:
        from .._faults import explain_import_failure

        message = str(fault) if "cannot load" in str(fault) else explain_import_failure(fault)
    except (ValueError, RuntimeError) as fault:
        message = str(fault)
    print(f"pcpm: {' '.join(message.split())}", file=sys.stderr)
    return 2
