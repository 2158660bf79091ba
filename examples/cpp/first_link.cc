// SPDX-License-Identifier: GPL-3.0-or-later
// Ten frames through a noisy link, from C++.
#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/pcpm/channel_blocks.h>
#include <gnuradio/pcpm/code_blocks.h>
#include <gnuradio/top_block.h>

#include <iostream>
#include <random>

int main()
{
    namespace pcpm = gr::pcpm;
    const pcpm::Link link = pcpm::Link::preset("p-rc-1.0");
    std::vector<uint8_t> bits(10 * link.k());
    std::generate(bits.begin(), bits.end(),
                  [random = std::mt19937()]() mutable { return random() & 1; });

    const auto encoder = pcpm::link_encoder::make(link);
    const auto channel = pcpm::awgn_channel::make(link.cpm().sps(), link.bits_per_symbol(), 3.2);
    const auto decoder = pcpm::link_decoder::make(link, channel->noise_var());
    const auto sink = gr::blocks::vector_sink_b::make();
    const auto flowgraph = gr::make_top_block("first link");
    flowgraph->connect(gr::blocks::vector_source_b::make(bits), 0, encoder, 0);
    flowgraph->connect(encoder, 0, channel, 0);
    flowgraph->connect(channel, 0, decoder, 0);
    flowgraph->connect(decoder, 0, sink, 0);
    flowgraph->run();

    const bool same = sink->data() == bits;
    std::cout << decoder->frames() << " frames, " << (same ? "no errors" : "errors") << "\n";
    return same ? 0 : 1;
}
