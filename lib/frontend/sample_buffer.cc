// SPDX-License-Identifier: GPL-3.0-or-later
#include "frontend/sample_buffer.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "frontend/sample_buffer.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

template <class D>
size_t copy_usable_from(D d, size_t i, const float* in, size_t count, float* out)
{
    for (; i + hn::Lanes(d) <= count; i += hn::Lanes(d)) {
        __builtin_prefetch(in + std::min(i + 512, count - 1));
        __builtin_prefetch(out + std::min(i + 512, count - 1), 1);
        const auto x = hn::LoadU(d, in + i);
        hn::StoreU(hn::IfThenElseZero(hn::Lt(hn::Abs(x), hn::Set(d, kLargestSample)), x), d,
                   out + i);
    }
    return i;
}

void copy_usable(const float* in, size_t count, float* out)
{
    const size_t done = copy_usable_from(hn::ScalableTag<float>(), 0, in, count, out);
    copy_usable_from(hn::CappedTag<float, 1>(), done, in, count, out);
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(copy_usable);

Sample* SampleBuffer::append(const Sample* samples, size_t count, bool conjugate)
{
    Sample* out = grown(d_samples, d_size + count) + d_size;
    HWY_DYNAMIC_DISPATCH(copy_usable)
    (reinterpret_cast<const float*>(samples), 2 * count, reinterpret_cast<float*>(out));
    for (size_t i = 0; conjugate && i < count; ++i)
        out[i] = std::conj(out[i]);
    d_size += int64_t(count);
    return out;
}

} // namespace gr::pcpm
#endif
