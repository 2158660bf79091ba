// SPDX-License-Identifier: GPL-3.0-or-later
#include "cpm/modulator.h"

#include <algorithm>
#include <cstring>

namespace gr::pcpm {

Cpe::Cpe(const Trellis& trellis) : d_trellis(&trellis), d_next(trellis.symbol_of.size())
{
    if (trellis.general) {
        for (size_t branch = 0; branch < d_next.size(); ++branch)
            d_next[branch] = trellis.general->precoder.next[branch] * trellis.M;
        return;
    }
    for (int edge = 0; edge < trellis.edges; ++edge)
        d_next[edge - edge % trellis.M + trellis.label[edge]] =
            trellis.next_state(edge) * trellis.M;
}

void Cpe::encode(const uint8_t* bits, size_t symbols, uint8_t* out)
{
    // Locals, because stores to bytes may alias any member
    const int m = d_trellis->params.m;
    const int* next = d_next.data();
    const uint8_t* symbol_of = d_trellis->symbol_of.data();
    int branch = d_branch;
    for (size_t i = 0; i < symbols; ++i) {
        branch += pack_label(bits + i * m, m);
        out[i] = symbol_of[branch];
        branch = next[branch];
    }
    d_branch = branch;
}

Modulator::Modulator(const Trellis& trellis, int state, int64_t sent) : d_trellis(&trellis)
{
    if (trellis.general) {
        d_general.emplace(*trellis.general, trellis.params);
        return;
    }
    d_rotation = trellis.rotation(state * trellis.M / trellis.words, sent);
    d_history = state % (trellis.words / trellis.M);
}

/// Sps = 0 reads the number from the trellis; a constant turns the copy into register moves.
template <int Sps>
void Modulator::run(const uint8_t* symbols, size_t count, Sample* out)
{
    const Trellis& t = *d_trellis;
    const size_t sps = Sps ? Sps : t.params.sps;
    const int m = t.params.m, word_bits = m * t.params.L, mask = t.words / t.M - 1,
              turn = 2 * t.params.p;
    int advance[16] = {};
    for (int a = 0; a < t.M; ++a)
        advance[a] = wrap(2 * a - (t.M - 1), turn);
    const Sample* table = t.waveforms.data();
    int rotation = d_rotation, history = d_history;
    for (size_t i = 0; i < count; ++i) {
        const int word = history << m | symbols[i];
        std::memcpy(out + i * sps, table + (size_t(rotation) << word_bits | word) * sps,
                    sps * sizeof(Sample));
        rotation += advance[word >> (word_bits - m)];
        rotation -= rotation >= turn ? turn : 0;
        history = word & mask;
    }
    d_rotation = rotation;
    d_history = history;
}

void Modulator::modulate(const uint8_t* symbols, size_t count, Sample* out)
{
    if (d_general)
        return d_general->modulate(symbols, count, out);
    switch (d_trellis->params.sps) {
    case 2:
        return run<2>(symbols, count, out);
    case 4:
        return run<4>(symbols, count, out);
    case 8:
        return run<8>(symbols, count, out);
    default:
        return run<0>(symbols, count, out);
    }
}

void BitModulator::modulate(const uint8_t* bits, size_t symbols, Sample* out)
{
    uint8_t chunk[1024];
    for (size_t done = 0; done < symbols; done += sizeof chunk) {
        const size_t count = std::min(sizeof chunk, symbols - done);
        d_cpe.encode(bits + done * d_m, count, chunk);
        d_modulator.modulate(chunk, count, out + done * d_sps);
    }
}

} // namespace gr::pcpm
