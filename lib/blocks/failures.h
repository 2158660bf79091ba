// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>
#include <vector>

namespace gr::pcpm {

/// Starts the log line of a block that ends its stream because something threw.
inline constexpr const char* kFailurePrefix = "failed: ";

/// Why blocks of any flowgraph have failed since the last call; the first call starts the watch.
///
/// GNU Radio catches an exception in a block's thread, logs it and leaves the other threads
/// waiting. Its log is the only place where that shows.
std::vector<std::string> take_block_failures();

/// GNU Radio calls a block's stop() from a destructor, so a driver that throws there aborts the
/// process. This makes it exit with the cause and status 2. Each new top_block undoes it.
void exit_on_terminate();

} // namespace gr::pcpm
