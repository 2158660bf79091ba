// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/awgn.h"
#include "common/check.h"
#include "cpm/modulator.h"
#include "link/frame_receiver.h"

namespace gr::pcpm {
namespace {

class PaddedCode : public Code
{
public:
    PaddedCode(Code::sptr code, int n) : Code(code->k(), n), d_code(std::move(code)) {}

    void encode(const uint8_t* bits, uint8_t* coded) const override
    {
        d_code->encode(bits, coded);
        std::fill(coded + d_code->n(), coded + n(), 0);
    }
    std::unique_ptr<Decoder> make_decoder() const override { return d_code->make_decoder(); }
    int default_iterations() const override { return d_code->default_iterations(); }
    int iterations_per_pass() const override { return d_code->iterations_per_pass(); }

private:
    const Code::sptr d_code;
};

} // namespace

Link::Link(Cpm cpm, Code::sptr code, std::string name, int burst_version)
    : d_cpm(std::move(cpm)), d_code(std::move(code)), d_name(std::move(name)),
      d_burst_version(burst_version)
{
    require_range("burst_version", burst_version, 1, 3);
    require(d_code != nullptr,
            "code is missing; it must be an Sccc, a ConvCode, a FlexLdpc, an Ldpc or an Ar4ja");
    if (const auto* flex = dynamic_cast<const FlexLdpc*>(d_code.get())) {
        require(flex->m() == d_cpm.m(), "the FlexLdpc is for m = ", flex->m(),
                ", but the modulation has m = ", d_cpm.m());
        require(burst_version != 2, "burst_version is 2, but a FlexLdpc is sent in version 3");
        d_burst_version = 3;
    } else {
        require(burst_version < 3, "burst_version is 3, which needs a FlexLdpc as its code");
    }
    require(!dynamic_cast<const ConvCode*>(d_code.get()) || d_cpm.params().mapping != "optimized",
            "mapping is 'optimized', which is not recursive and gives a ConvCode no interleaver "
            "gain; use mapping='gray'");
}

Code::sptr Link::padded_code() const
{
    return std::make_shared<PaddedCode>(d_code, symbols() * d_cpm.m());
}

double Link::noise_var(double ebn0_db) const
{
    return noise_var_at(ebn0_db, d_cpm.sps(), bits_per_symbol());
}

void Link::transmit(const uint8_t* bits, Sample* out) const
{
    thread_local std::vector<uint8_t> coded;
    coded.assign(size_t(symbols()) * d_cpm.m(), 0);
    d_code->encode(bits, coded.data());
    BitModulator(d_cpm).modulate(coded.data(), symbols(), out);
}

struct Receiver::Parts {
    Link link;
    FrameReceiver frames;
};

Receiver::Receiver(const Link& link) : d_parts(new Parts{link, FrameReceiver(link)}) {}

Receiver::~Receiver() = default;

DecodeStatus Receiver::receive(const Sample* samples, std::optional<double> noise_var,
                               uint8_t* bits, float* llr, const DecodeOptions& options)
{
    const Link& link = d_parts->link;
    const Segment segment{samples, size_t(link.symbols()),
                          level_of(link.cpm(), samples, link.samples(), noise_var)};
    return d_parts->frames.receive(segment, options, bits, llr);
}

} // namespace gr::pcpm
