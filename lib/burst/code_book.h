// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/format.h"

#include <list>

namespace gr::pcpm {

/// The codes that a burst's blocks ask for, built on demand; it keeps the latest few.
class CodeBook
{
public:
    struct Entry {
        CodeFamily family;
        int rate;
        Code::sptr code;
        std::unique_ptr<Decoder> made;

        Decoder& decoder() { return *(made ? made : made = code->make_decoder()); }
    };

    explicit CodeBook(const Link& link) : d_own(link.code()), d_m(link.cpm().m()) {}
    /// Valid until the next call.
    Entry& operator[](const CodewordLayout& word);

private:
    Code::sptr build(const CodewordLayout& word) const;

    Code::sptr d_own;
    int d_m;
    std::list<Entry> d_entries;
};

} // namespace gr::pcpm
