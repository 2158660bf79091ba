// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <functional>
#include <memory>

namespace gr::pcpm {

/// An object that serves one stream, and is made anew from the same arguments for the next.
template <class T>
class Renewable
{
public:
    /// Makes the first at once, so that bad arguments throw here.
    template <class... Arguments>
    explicit Renewable(const Arguments&... arguments)
        : d_make([arguments...] { return std::make_unique<T>(arguments...); }), d_object(d_make())
    {
    }

    T* operator->()
    {
        if (!d_object)
            d_object = d_make();
        d_used = true;
        return d_object.get();
    }
    void renew()
    {
        if (d_used)
            d_object.reset();
    }

private:
    std::function<std::unique_ptr<T>()> d_make;
    std::unique_ptr<T> d_object;
    bool d_used = false;
};

} // namespace gr::pcpm
