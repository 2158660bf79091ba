// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fec/parity_checks.h"
#include "fec/sparse_encoder.h"

namespace gr::pcpm {

/// The matrix as the decoder runs it fastest: with the circulants that it has, and loose bits for
/// the rest. Its `sent` is the place of each of the \p n columns.
ParityChecks find_circulants(int n, const CheckLists& checks);

} // namespace gr::pcpm
