// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/code.h>
#include <gnuradio/pcpm/cpm.h>

namespace gr::pcpm {

/// A code joined to a modulation. Immutable, cheap to copy, safe to share among threads.
class Link
{
public:
    /// \param burst_version 2 repeats the header and short code words, for a mapping that tells
    /// little before the decoder helps. With a FlexLdpc it is 3 by itself.
    Link(Cpm cpm, Code::sptr code, std::string name = "", int burst_version = 1);

    /// \throws std::invalid_argument that lists the presets, for an unknown name
    static Link preset(const std::string& name, int sps = 4);
    static std::vector<std::string> preset_names();

    const Cpm& cpm() const { return d_cpm; }
    const Code::sptr& code() const { return d_code; }
    /// That code with the zeros that complete its last symbol, for blocks that take a code alone.
    Code::sptr padded_code() const;
    /// The preset's name, or what the constructor was given.
    const std::string& name() const { return d_name; }
    int burst_version() const { return d_burst_version; }
    int k() const { return d_code->k(); }
    /// Per frame. Zeros complete the last symbol where m does not divide n.
    int symbols() const { return (d_code->n() + d_cpm.m() - 1) / d_cpm.m(); }
    int samples() const { return symbols() * d_cpm.sps(); }
    double bits_per_symbol() const { return double(k()) / symbols(); }
    /// The complex variance of one sample at this Eb/N0 (Eb counts information bits).
    double noise_var(double ebn0_db) const;

    /// One frame of k() bits into samples() samples, from state 0.
    void transmit(const uint8_t* bits, Sample* out) const;

private:
    Cpm d_cpm;
    Code::sptr d_code;
    std::string d_name;
    int d_burst_version;
};

struct DecodeOptions {
    std::optional<int> iterations; ///< the limit; the code's own when empty
    bool early_stop = true;
    /// For a code that needs one pass of the demodulator: so many at most, each with all the
    /// iterations, while it does not converge.
    int passes = 1;
};

/// One thread's receiver for a link, with ideal synchronisation.
class Receiver
{
public:
    explicit Receiver(const Link& link);
    ~Receiver();

    /// One frame of link.samples() samples into link.k() bits and, unless null, their LLRs. The
    /// noise variance is estimated when empty.
    DecodeStatus receive(const Sample* samples, std::optional<double> noise_var, uint8_t* bits,
                         float* llr = nullptr, const DecodeOptions& options = {});

private:
    struct Parts;
    std::unique_ptr<Parts> d_parts;
};

} // namespace gr::pcpm
