// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/pam_acquisition.h"
#include "stream/blind_demodulator.h"

namespace gr::pcpm {

/// Demodulates strong FSK of two or four levels behind a discriminator, in I and Q or in FM audio.
///
/// At a high SNR the model's error is the noise. So this assumes next to nothing: no pulse, no
/// index, no steady carrier and no random data.
class DiscriminatorDemodulator : public BlindDemodulator
{
public:
    /// \p labels are by level, from the lowest. \p max_offset is in symbol rates, for I and Q.
    /// \p sync has the bits of a word that the signal is known to hold, or none.
    DiscriminatorDemodulator(int sps, std::vector<uint8_t> labels, Discriminator::Input input,
                             double max_offset, const std::vector<uint8_t>& sync, Pace pace);

    void advance(const SampleView& input, bool final, const BitHandler& handler) override;

private:
    bool search() override;
    /// Where the errors have grown: a fresh acquisition takes over if there is one.
    bool verify() override;
    bool track() override;
    double oldest_read() const override;
    double oldest_found() const override;

    bool acquire(double position);
    bool may_acquire(double position) const;
    bool in_range(const PamState& state) const;
    void finish_block(SymbolRange present, bool fresh, State next);
    void report(SymbolRange present, bool fresh, const PamState& used, double centre);
    void penalise_unknown_levels(int first, int end, int count, float* gains);
    double esn0_db(SymbolRange present, const PamState& used);

    int d_sps, d_m;
    // In symbols. The slack is what a clock 2% off and the filters add to a stretch that is read.
    int d_block = by_pace(512, 192), d_slack = by_pace(64, 16);
    SymbolRange d_reach = by_pace(PamAcquisition::kFarReach, PamAcquisition::kNearReach);
    std::vector<uint8_t> d_labels;
    double d_max_offset;
    std::optional<EnvelopeMonitor> d_envelope;
    Discriminator d_discriminator;
    PamDetector d_detector;
    PamAcquisition d_acquisition;

    double d_cursor = 0; // where the search goes on, or the next block starts
    PamAcquisition::Prior d_prior{double(d_sps)};
    PamState d_signal;
    FskClock d_clock;
    int d_known_symbol = 0; // the level with which the next block's context starts
    int d_idle_symbols = 0;
    int d_explained = 0, d_changes = 0; // symbols beside a change; changes since the last jump
    bool d_unambiguous = false;
    float d_power = 1;         // of the levels in use
    int d_trusted_symbols = 0; // of the next block, in which it does not verify again
    std::vector<float> d_llr, d_gains, d_snrs;
};

} // namespace gr::pcpm
