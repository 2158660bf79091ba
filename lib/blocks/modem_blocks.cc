// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/pcpm/modem_blocks.h>

#include "blocks/buffered_block.h"
#include "blocks/live_noise_var.h"
#include "cpm/modulator.h"
#include "cpm/stream_demodulator.h"

namespace gr::pcpm {
namespace {

class GrayMapper : public gray_mapper, public FrameBlock<uint8_t, uint8_t>
{
public:
    explicit GrayMapper(int m)
        : block("gray_mapper", one_stream<uint8_t>(), one_stream<uint8_t>()), FrameBlock(m, 1),
          d_m(m)
    {
    }

private:
    void convert(const uint8_t* in, size_t symbols, uint8_t* out) override
    {
        for (size_t i = 0; i < symbols; ++i)
            out[i] = gray_inverse(pack_label(in + i * d_m, d_m));
    }
    const int d_m;
};

class GrayDemapper : public gray_demapper, public FrameBlock<uint8_t, uint8_t>
{
public:
    explicit GrayDemapper(const Cpm& cpm)
        : block("gray_demapper", one_stream<uint8_t>(), one_stream<uint8_t>()),
          FrameBlock(1, cpm.m()), d_m(cpm.m())
    {
        d_levels = 1 << d_m;
    }

private:
    void convert(const uint8_t* in, size_t symbols, uint8_t* out) override
    {
        for (size_t i = 0; i < symbols; ++i)
            unpack_label(gray(in[i]), d_m, out + i * d_m);
    }
    const int d_m;
};

class CpeEncoder : public cpe_encoder, public FrameBlock<uint8_t, uint8_t>
{
public:
    explicit CpeEncoder(const Cpm& cpm)
        : block("cpe_encoder", one_stream<uint8_t>(), one_stream<uint8_t>()), FrameBlock(1, 1),
          d_cpm(cpm), d_cpe(d_cpm.trellis())
    {
        d_levels = 1 << cpm.m();
    }

private:
    void restart() override { d_cpe.reset(); }
    void convert(const uint8_t* in, size_t symbols, uint8_t* out) override
    {
        std::transform(in, in + symbols, out,
                       [this](uint8_t index) { return d_cpe.encode(gray(index)); });
    }
    const Cpm d_cpm;
    Cpe d_cpe;
};

class CpmModulator : public cpm_modulator, public FrameBlock<uint8_t, Sample>
{
public:
    explicit CpmModulator(const Cpm& cpm)
        : block("cpm_modulator", one_stream<uint8_t>(), one_stream<Sample>()),
          FrameBlock(1, cpm.sps()), d_cpm(cpm), d_modulator(d_cpm.trellis())
    {
        d_levels = cpm.plain() ? 1 << cpm.m() : cpm.trellis().general->precoder.levels;
    }

private:
    void restart() override { d_modulator = Modulator(d_cpm.trellis()); }
    void convert(const uint8_t* in, size_t symbols, Sample* out) override
    {
        d_modulator.modulate(in, symbols, out);
    }
    const Cpm d_cpm;
    Modulator d_modulator;
};

class CpmSoftDemod : public cpm_soft_demod, public BufferedBlock<Sample, float>
{
public:
    CpmSoftDemod(const Cpm& cpm, std::optional<double> noise_var, bool known_start,
                 int frame_symbols)
        : block("cpm_soft_demod", one_stream<Sample>(), one_stream<float>()),
          BufferedBlock(cpm.sps(), cpm.m()), d_demodulator(cpm, known_start, frame_symbols),
          d_given(noise_var)
    {
    }
    void set_noise_var(std::optional<double> noise_var) override { d_given.set(noise_var); }
    double noise_var() const override { return d_given.get().value_or(d_latest); }

private:
    void restart() override { d_demodulator.renew(); }
    void process(const Sample* in, size_t count, std::vector<float>& out) override
    {
        d_demodulator->push(in, count, d_given.get(), out);
        d_latest = d_demodulator->noise_var();
    }
    void finish(std::vector<float>& out) override
    {
        if (const size_t missing = d_demodulator->finish(d_given.get(), out))
            report_missing(missing, "erasures complete it");
        d_latest = d_demodulator->noise_var();
    }

    Renewable<StreamDemodulator> d_demodulator;
    LiveNoiseVar d_given;
    std::atomic<double> d_latest{1};
};

} // namespace

gray_mapper::sptr gray_mapper::make(const Cpm& cpm)
{
    return gnuradio::make_block_sptr<GrayMapper>(cpm.m());
}
gray_demapper::sptr gray_demapper::make(const Cpm& cpm)
{
    return gnuradio::make_block_sptr<GrayDemapper>(cpm);
}
cpe_encoder::sptr cpe_encoder::make(const Cpm& cpm)
{
    return gnuradio::make_block_sptr<CpeEncoder>(cpm);
}
cpm_modulator::sptr cpm_modulator::make(const Cpm& cpm)
{
    return gnuradio::make_block_sptr<CpmModulator>(cpm);
}

cpm_soft_demod::sptr cpm_soft_demod::make(const Cpm& cpm, std::optional<double> noise_var,
                                          bool known_start, int frame_symbols)
{
    require_range("frame_symbols", frame_symbols, 0, 1 << 20);
    return gnuradio::make_block_sptr<CpmSoftDemod>(cpm, noise_var, known_start, frame_symbols);
}

} // namespace gr::pcpm
