// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/cpm.h>
#include <gnuradio/pcpm/stream_block.h>
#include <gnuradio/sync_block.h>

namespace gr::pcpm {

/// Adds seeded Gaussian noise to a unit-amplitude signal.
class awgn_channel : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<awgn_channel>;
    /// \param bits_per_symbol information bits, which relate Eb to Es
    static sptr make(int sps, double bits_per_symbol, double ebn0_db, uint64_t seed = 0);

    /// For another link with \p sps, which cannot change. The Eb/N0 or Es/N0 last given holds.
    virtual void set_bits_per_symbol(int sps, double bits_per_symbol) = 0;
    virtual void set_ebn0_db(double ebn0_db) = 0;
    virtual void set_esn0_db(double esn0_db) = 0;
    /// Per complex sample.
    virtual double noise_var() const = 0;
};

/// Measures the mutual information between bits (input 0) and their LLRs (input 1). Each window's
/// {information, error_rate, bits} goes to the port "mi".
class mi_probe : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<mi_probe>;
    static sptr make(int window = 100000);

    /// Bits per bit, since the start or the last reset().
    virtual double information() const = 0;
    /// Of the LLRs' signs.
    virtual double error_rate() const = 0;
    virtual uint64_t bits() const = 0;
    virtual void reset() = 0;
};

/// A simulated radio channel for a signal of amplitude 1: offsets, phase noise, echoes,
/// interference, a saturating amplifier and noise. It holds back up to 64 samples and the echoes'
/// reach.
class radio_channel : virtual public stream_block
{
public:
    using sptr = std::shared_ptr<radio_channel>;
    /// \param profile names and settings between commas, such as "urban,walk=3,echo=-6@1"
    /// \param bits_per_symbol what Eb counts
    static sptr make(const Cpm& cpm, const std::string& profile, double bits_per_symbol,
                     double ebn0_db, uint64_t seed = 0);

    /// For another link with \p sps, which cannot change. The Eb/N0 or Es/N0 last given holds.
    virtual void set_bits_per_symbol(int sps, double bits_per_symbol) = 0;
    virtual void set_ebn0_db(double ebn0_db) = 0;
    virtual void set_esn0_db(double esn0_db) = 0;
    virtual double noise_var() const = 0;
};

} // namespace gr::pcpm
