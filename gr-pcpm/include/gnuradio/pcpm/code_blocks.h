// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fec/generic_decoder.h>
#include <gnuradio/fec/generic_encoder.h>
#include <gnuradio/pcpm/link.h>
#include <gnuradio/pcpm/stream_block.h>

namespace gr::pcpm {

/// What the decoders share. Each frame's {frame, iterations, converged} goes to the port "status".
class frame_decoder : virtual public stream_block
{
public:
    /// Empty restores the code's own limit.
    virtual void set_iterations(std::optional<int> iterations) = 0;
    virtual void set_early_stop(bool early_stop) = 0;
    virtual uint64_t frames() const = 0;
    /// Frames on which the decoder did not converge.
    virtual uint64_t failures() const = 0;
    virtual double mean_iterations() const = 0;
};

/// Frames of k bits into n. Zeros complete the last frame.
class sccc_encoder : virtual public stream_block
{
public:
    using sptr = std::shared_ptr<sccc_encoder>;
    static sptr make(Code::sptr code);
};

/// Frames of n LLRs into k bits.
class sccc_decoder : virtual public frame_decoder
{
public:
    using sptr = std::shared_ptr<sccc_decoder>;
    static sptr make(Code::sptr code, const DecodeOptions& options = {});
};

/// Frames of k bits into samples, with the phase continuous from frame to frame.
class link_encoder : virtual public stream_block
{
public:
    using sptr = std::shared_ptr<link_encoder>;
    static sptr make(const Link& link);
};

/// Synchronised samples from link_encoder into bits. A frame does not wait for the next.
class link_decoder : virtual public frame_decoder
{
public:
    using sptr = std::shared_ptr<link_decoder>;
    /// \param noise_var per complex sample; estimated from each frame when empty
    static sptr make(const Link& link, std::optional<double> noise_var = {},
                     const DecodeOptions& options = {});
    virtual void set_noise_var(std::optional<double> noise_var) = 0;
};

/// A code as gr-fec's encoder and decoder blocks take it. Each block needs an object of its own.
fec::generic_encoder::sptr fec_encoder(Code::sptr code);
fec::generic_decoder::sptr fec_decoder(Code::sptr code, const DecodeOptions& options = {});

} // namespace gr::pcpm
