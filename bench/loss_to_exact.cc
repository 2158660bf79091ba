// SPDX-License-Identifier: GPL-3.0-or-later
// What the fast receiver loses to exact BCJR at a frame error rate of 1e-2.
//   loss_to_exact PRESET EBN0_DB FRAMES
// Both decode the same frames; EBN0_DB should put the exact receiver near that rate.
#include "tests/exact_bcjr.h"

#include <cstdio>

int main(int count, char** arguments)
{
    using namespace gr::pcpm;
    if (count != 4) {
        std::fputs("usage: loss_to_exact PRESET EBN0_DB FRAMES\n", stderr);
        return 2;
    }
    const Link link = Link::preset(arguments[1]);
    const double ebn0_db = std::stod(arguments[2]);
    const int frames = std::stoi(arguments[3]),
              exact_errors = exact::frame_errors(link, ebn0_db, 1, frames);
    std::printf("%s exact: %d of %d frames wrong at %.2f dB; fast:", arguments[1], exact_errors,
                frames, ebn0_db);
    for (int step = 0;; ++step) {
        const auto errors =
            int(simulate_frames(link, ebn0_db + 0.02 * step, 1, 0, frames, {}).frame_errors);
        std::printf(" %d at +%.2f dB%s", errors, 0.02 * step, errors <= exact_errors ? "\n" : ",");
        if (errors <= exact_errors)
            return 0;
    }
}
