// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/buffered_block.h"
#include "frontend/afsk_tuner.h"
#include "stream/stream_receiver.h"
#include <gnuradio/pcpm/foreign_blocks.h>

namespace gr::pcpm {
namespace {

/// This LLR becomes a symbol of 1. Clipping there costs a Viterbi decoder next to nothing.
constexpr float kFullScaleLlr = 8;
constexpr int kAudioSps = 4;

/// What cpm_rx and audio_rx share: a StreamReceiver that writes to the block's output.
template <class Interface, class In>
class SoftBitBlock : public Interface, public BufferedBlock<In, float>
{
public:
    SignalFacts measured() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_facts;
    }

protected:
    /// The block's input has \p input_sps samples a symbol, and the receiver's cpm.sps().
    SoftBitBlock(const Cpm& cpm, double input_sps, const BitReceiverOptions& options,
                 bool randomized, const std::string& soft)
        : BufferedBlock<In, float>(std::lround(input_sps), cpm.m()), d_symbols(soft == "symbols"),
          d_ratio(input_sps / cpm.sps()), d_lead((cpm.params().L - 1) / 2.0),
          d_receiver(cpm, options, randomized, [this](const SoftBits& piece) { write(piece); })
    {
        require(d_symbols || soft == "llr",
                "soft is '" + soft + "'; it must be 'llr' or 'symbols'");
        this->defer_tags();
    }
    Renewable<StreamReceiver>& into(std::vector<float>& out)
    {
        d_out = &out;
        return d_receiver;
    }
    void restart() override { d_receiver.renew(); }
    void finish(std::vector<float>& out) override { into(out)->finish(); }

private:
    void write(const SoftBits& piece)
    {
        const auto first = d_out->insert(d_out->end(), piece.llr, piece.llr + piece.bits());
        if (d_symbols)
            std::transform(first, d_out->end(), first,
                           [](float llr) { return std::clamp(llr / kFullScaleLlr, -1.0f, 1.0f); });
        // A tag belongs to the symbol whose pulse begins there, which is where cpm_tx puts it.
        this->place_tags((piece.sample - d_lead * piece.period) * d_ratio, piece.period * d_ratio,
                         piece.symbols, piece.m);
        const std::lock_guard lock(d_mutex);
        d_facts.signal = piece.signal;
        if (piece.signal)
            d_facts = {true, piece.frequency, piece.index, piece.esn0_db};
    }

    const bool d_symbols;
    const double d_ratio, d_lead;
    Renewable<StreamReceiver> d_receiver;
    std::vector<float>* d_out = nullptr;
    mutable std::mutex d_mutex;
    SignalFacts d_facts;
};

class CpmRx : public SoftBitBlock<cpm_rx, Sample>
{
public:
    CpmRx(const Cpm& cpm, const BitReceiverOptions& options, bool randomized,
          const std::string& soft)
        : block("cpm_rx", one_stream<Sample>(), one_stream<float>()),
          SoftBitBlock(cpm, cpm.sps(), options, randomized, soft)
    {
    }

private:
    void process(const Sample* in, size_t count, std::vector<float>& out) override
    {
        into(out)->push(in, count);
    }
};

Cpm with_sps(const Cpm& cpm, int sps)
{
    CpmParams params = cpm.params();
    params.sps = sps;
    return Cpm(params);
}

/// \p Front is a Tuner, or an AfskTuner.
template <class Front>
class AudioRx : public SoftBitBlock<audio_rx, float>
{
public:
    AudioRx(std::unique_ptr<Front> front, const Cpm& cpm, double audio_sps,
            const BitReceiverOptions& options, const std::string& soft)
        : block("audio_rx", one_stream<float>(), one_stream<float>()),
          SoftBitBlock(cpm, audio_sps, options, false, soft), d_front(std::move(front))
    {
    }

private:
    void restart() override
    {
        d_front->finish(d_tuned);
        SoftBitBlock::restart();
    }
    void process(const float* in, size_t count, std::vector<float>& out) override
    {
        d_audio.assign(in, in + count);
        d_tuned.clear();
        d_front->push(d_audio.data(), count, d_tuned);
        into(out)->push(d_tuned.data(), d_tuned.size());
    }
    void finish(std::vector<float>& out) override
    {
        d_tuned.clear();
        d_front->finish(d_tuned);
        into(out)->push(d_tuned.data(), d_tuned.size());
        into(out)->finish();
    }

    std::unique_ptr<Front> d_front;
    std::vector<Sample> d_audio, d_tuned;
};

} // namespace

cpm_rx::sptr cpm_rx::make(const Cpm& cpm, double max_offset, bool inverted, bool randomized,
                          bool equalise, const std::string& soft)
{
    return gnuradio::make_block_sptr<CpmRx>(
        cpm, BitReceiverOptions{max_offset, inverted, false, equalise}, randomized, soft);
}

audio_rx::sptr audio_rx::make(const Cpm& cpm, double samp_rate, double baud, bool afsk,
                              double centre, bool inverted, const std::string& soft)
{
    const double sps = samp_rate / baud;
    require_range("samp_rate / baud", sps, 2, 10'000);
    require(afsk || centre == 0, "centre is that of AFSK's tones, so it needs afsk");
    BitReceiverOptions options{afsk ? AfskTuner::kReach : 0, inverted};
    options.audio = !afsk, options.afsk = afsk;
    if (!afsk)
        return gnuradio::make_block_sptr<AudioRx<Tuner>>(
            std::make_unique<Tuner>(Tuning{sps / kAudioSps}), with_sps(cpm, kAudioSps), sps,
            options, soft);
    auto front = std::make_unique<AfskTuner>(samp_rate, baud, centre);
    const Cpm tuned = with_sps(cpm, front->sps());
    return gnuradio::make_block_sptr<AudioRx<AfskTuner>>(std::move(front), tuned, sps, options,
                                                         soft);
}

} // namespace gr::pcpm
