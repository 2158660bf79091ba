// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/limits.h"
#include <gnuradio/pcpm/code.h>

namespace gr::pcpm {

DecodeStatus Decoder::decode(const float* llr, int iterations, bool early_stop)
{
    check_iterations(iterations);
    allow_iterations(iterations);
    load(llr, true);
    DecodeStatus status;
    while (status.iterations < iterations) {
        const Progress progress = iterate();
        status = {status.iterations + 1, progress != Progress::searching};
        if (early_stop && progress == Progress::certain)
            break;
    }
    return status;
}

} // namespace gr::pcpm
