// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/link_stream.h"

namespace gr::pcpm {

LinkStreamTransmitter::LinkStreamTransmitter(Link link)
    : d_link(std::move(link)), d_cpe(d_link.cpm().trellis()), d_modulator(d_link.cpm().trellis()),
      d_coded(size_t(d_link.symbols()) * d_link.cpm().m()), d_symbols(d_link.symbols())
{
}

void LinkStreamTransmitter::reset()
{
    d_cpe.reset();
    d_modulator = Modulator(d_link.cpm().trellis());
}

void LinkStreamTransmitter::transmit(const uint8_t* bits, size_t frames, Sample* out)
{
    for (size_t i = 0; i < frames; ++i) {
        d_link.code()->encode(bits + i * d_link.k(), d_coded.data());
        d_cpe.encode(d_coded.data(), d_symbols.size(), d_symbols.data());
        d_modulator.modulate(d_symbols.data(), d_symbols.size(), out + i * d_link.samples());
    }
}

LinkStreamReceiver::LinkStreamReceiver(Link link) : d_link(std::move(link)), d_frames(d_link) {}

void LinkStreamReceiver::reset()
{
    d_samples.clear();
    d_symbols_done = 0;
}

DecodeStatus LinkStreamReceiver::receive(const Sample* frame, std::optional<double> noise_var,
                                         const DecodeOptions& options, uint8_t* bits)
{
    const int64_t lead = std::min<int64_t>(d_symbols_done, d_frames.overlap());
    d_samples.erase(d_samples.begin(), d_samples.end() - lead * d_link.cpm().sps());
    d_samples.insert(d_samples.end(), frame, frame + d_link.samples());
    const Segment segment{d_samples.data(),
                          size_t(lead + d_link.symbols()),
                          level_of(d_link.cpm(), frame, d_link.samples(), noise_var),
                          {0, d_symbols_done - lead},
                          size_t(lead)};
    d_symbols_done += d_link.symbols();
    return d_frames.receive(segment, options, bits, nullptr);
}

} // namespace gr::pcpm
