// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "model/path_gains.h"

namespace gr::pcpm {

/// Fits the gains of slowly fading paths to a whole code word at once.
///
/// Each tap is taken as a Gaussian process with a Gaussian Doppler spectrum (Watterson's model),
/// and a mean power that is learnt; so the few true paths stand out, and the rest stay near 0. The
/// gains are the Wiener solution, found by conjugate gradients. With a demodulator's beliefs, a fit
/// is a step of expectation-maximisation.
class PathSmoother
{
public:
    /// In half symbols, with kPathReach more at each end.
    struct Word {
        const Sample* received;
        const Sample* believed; ///< the mean of what was sent; 0 where nothing is known
        size_t cells;
    };

    explicit PathSmoother(const Cpm& cpm);

    /// From known symbols alone. The first \p trained cells are known throughout, and tell
    /// the noise better than the guess that it is given.
    void start(const Word& word, size_t trained, float noise_over_signal);
    /// From beliefs that were formed with the gains so far.
    void refine(const Word& word);

    const PathGains& gains() const { return d_gains; }
    /// In half symbols.
    double mean_delay() const;

private:
    using Values = std::vector<Sample>; // by knot and tap, or by cell and tap

    void take(const Word& word);
    void to_cells(const Values& knots, Values& cells) const;
    void add_to_knots(const Values& cells, Values& knots) const;
    void correlate(size_t cell, const Sample* samples, Sample* out) const;
    void apply(const Values& knots, Values& out);
    void solve(int iterations);
    void learn_powers();
    void measure_noise(size_t cells);

    std::vector<float> d_correlation; // of the signal, by lag
    std::vector<float> d_kernel;      // from a knot to the cells around it
    Word d_word{};
    bool d_from_pilots = true;
    float d_received_power = 1;
    std::array<float, kPaths> d_sizes{}; // the taps' rms gains
    std::vector<float> d_weights;        // by cell
    Values d_knots, d_rest, d_direction, d_product, d_cells;
    PathGains d_gains;
};

} // namespace gr::pcpm
