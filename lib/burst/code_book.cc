// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/code_book.h"
#include "burst/flex_header_code.h"
#include "burst/header_code.h"
#include "burst/repeated_code.h"
#include "fec/flex_ldpc.h"

#include <algorithm>
#include <deque>
#include <mutex>

namespace gr::pcpm {
namespace {

/// An interleaver can take half a second to build, so all threads and receivers share the latest.
template <class Family>
Code::sptr shared_code(int k, int n)
{
    constexpr size_t capacity = 8;
    static std::mutex mutex;
    static std::deque<Code::sptr> latest;
    const std::lock_guard lock(mutex);
    for (const Code::sptr& code : latest)
        if (code->k() == k && code->n() == n)
            return code;
    latest.push_front(std::make_shared<Family>(k, double(k) / n));
    latest.resize(std::min(latest.size(), capacity));
    return latest.front();
}

} // namespace

Code::sptr CodeBook::build(const CodewordLayout& word) const
{
    switch (word.family) {
    case CodeFamily::header:
        if (word.k < HeaderCode::kBits)
            return std::make_shared<FlexHeaderCode>(word.k, word.n);
        if (word.n == HeaderCode::kCodedBits)
            return std::make_shared<HeaderCode>();
        return std::make_shared<RepeatedCode>(std::make_shared<HeaderCode>(),
                                              word.n / HeaderCode::kCodedBits);
    case CodeFamily::repeated:
        return std::make_shared<RepeatedCode>(std::make_shared<ConvCode>(word.k, 0.5),
                                              word.n / (2 * word.k));
    case CodeFamily::sccc:
        return shared_code<Sccc>(word.k, word.n);
    case CodeFamily::conv:
        return shared_code<ConvCode>(word.k, word.n);
    case CodeFamily::flex:
        return std::make_shared<FlexLdpc>(word.k, double(word.rate) / kFlexRateSteps, d_m);
    default:
        return d_own;
    }
}

CodeBook::Entry& CodeBook::operator[](const CodewordLayout& word)
{
    constexpr size_t capacity = 64;
    const auto found =
        std::find_if(d_entries.begin(), d_entries.end(), [&word](const Entry& entry) {
            return entry.family == word.family && entry.rate == word.rate &&
                   entry.code->k() == word.k && entry.code->n() == word.n;
        });
    if (found != d_entries.end())
        d_entries.splice(d_entries.begin(), d_entries, found);
    else
        d_entries.push_front({word.family, word.rate, build(word), nullptr});
    if (d_entries.size() > capacity)
        d_entries.pop_back();
    return d_entries.front();
}

} // namespace gr::pcpm
