// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/code_book.h"
#include "burst/header_code.h"
#include "burst/repeated_code.h"

#include <algorithm>

namespace gr::pcpm {

Code::sptr CodeBook::build(const Block& block) const
{
    const double rate = double(block.k) / block.n;
    switch (block.family) {
    case CodeFamily::header:
        if (block.n == HeaderCode::kCodedBits)
            return std::make_shared<HeaderCode>();
        return std::make_shared<RepeatedCode>(std::make_shared<HeaderCode>(),
                                              block.n / HeaderCode::kCodedBits);
    case CodeFamily::repeated:
        return std::make_shared<RepeatedCode>(std::make_shared<ConvCode>(block.k, 0.5),
                                              block.n / (2 * block.k));
    case CodeFamily::sccc:
        return std::make_shared<Sccc>(block.k, rate);
    case CodeFamily::conv:
        return std::make_shared<ConvCode>(block.k, rate);
    default:
        return d_own;
    }
}

CodeBook::Entry& CodeBook::operator[](const Block& block)
{
    constexpr size_t capacity = 64;
    const auto found =
        std::find_if(d_entries.begin(), d_entries.end(), [&block](const Entry& entry) {
            return entry.family == block.family && entry.code->k() == block.k &&
                   entry.code->n() == block.n;
        });
    if (found != d_entries.end())
        d_entries.splice(d_entries.begin(), d_entries, found);
    else
        d_entries.push_front({block.family, build(block), nullptr});
    if (d_entries.size() > capacity)
        d_entries.pop_back();
    return d_entries.front();
}

} // namespace gr::pcpm
