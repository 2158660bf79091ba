// SPDX-License-Identifier: GPL-3.0-or-later
// The codes that users define themselves, by polynomials or by a parity-check matrix.
#include "arrays.h"

namespace gr::pcpm {
namespace {

using Columns = std::vector<LdpcMatrix::Column>;

/// Text is octal.
int polynomial_of(const py::handle& given)
{
    try {
        const auto builtins = py::module_::import("builtins");
        return (py::isinstance<py::str>(given) ? builtins.attr("int")(given, 8)
                                               : given.attr("__index__")())
            .cast<int>();
    } catch (const std::exception&) {
        throw std::invalid_argument(text("a polynomial is ", std::string(py::repr(given)),
                                         "; it must be octal, such as '171' or 0o171"));
    }
}

std::shared_ptr<ConvCode> make_conv_code(int k, const py::object& given_rate,
                                         py::object polynomials, const py::object& feedback,
                                         const std::optional<std::string>& puncturing)
{
    const double rate = rate_of(given_rate);
    if (polynomials.is_none()) {
        require(feedback.is_none() && !puncturing, "feedback and puncturing need polynomials");
        return without_gil([&] { return std::make_shared<ConvCode>(k, rate); });
    }
    if (py::isinstance<py::str>(polynomials))
        polynomials = polynomials.attr("replace")(",", " ").attr("split")();
    require(py::isinstance<py::iterable>(polynomials), "polynomials is ",
            std::string(py::repr(polynomials)), "; it must be a list, such as ['171', '133']");
    ConvPolynomials own{{}, {}, rate, puncturing.value_or("")};
    for (const py::handle polynomial : polynomials)
        own.forward.push_back(polynomial_of(polynomial));
    if (!feedback.is_none())
        own.feedback = polynomial_of(feedback);
    return without_gil([&] { return std::make_shared<ConvCode>(k, own); });
}

/// A property that is None unless the code has the \p part that holds the \p field.
template <class Of, class Part, class Field>
auto optional_field(const Part* (Of::*part)() const, Field Part::*field)
{
    return [=](const Of& code) {
        const Part* own = (code.*part)();
        return own ? py::cast(own->*field) : py::object(py::none());
    };
}

void bind_conv_code(py::module_& module)
{
    py::class_<ConvCode, Code, std::shared_ptr<ConvCode>>(
        module, "ConvCode",
        R"(SC-CPM's punctured convolutional code with its interleaver. k: 64 to 65,536 bits.

rate: 1/2 to 0.95, the paper's N_O / (2 N_I). Without polynomials it is the paper's code of 4 states.
polynomials: two to four in octal, such as ["171", "133"] or [0o171, 0o133], for up to 64 states. The
rate then goes down to 1 over their number, and leaves out the tail.  feedback: for a recursive code.
puncturing: for each step and polynomial in turn, "1" if its bit is sent; None searches for the best.)")
        .def(py::init(&make_conv_code), "k"_a, "rate"_a, "polynomials"_a = py::none(),
             "feedback"_a = py::none(), "puncturing"_a = py::none())
        .def_property_readonly("states", &ConvCode::states, "Of its trellis.")
        .def_property_readonly("polynomials",
                               optional_field(&ConvCode::polynomials, &ConvPolynomials::forward),
                               "None for the paper's code.")
        .def_property_readonly("feedback",
                               optional_field(&ConvCode::polynomials, &ConvPolynomials::feedback),
                               "The feedback polynomial that was given, or None.")
        .def_property_readonly("puncturing",
                               optional_field(&ConvCode::polynomials, &ConvPolynomials::puncturing),
                               "The pattern that was given or found; None for the paper's code.")
        .def_property_readonly("nominal_rate",
                               optional_field(&ConvCode::polynomials, &ConvPolynomials::rate),
                               "The rate before the tail; None for the paper's code.");
}

void bind_ldpc(py::module_& module)
{
    py::class_<Ldpc, Code, std::shared_ptr<Ldpc>>(
        module, "Ldpc",
        R"(An LDPC code. from_alist and from_matrix take any; pcpm.design.fit_ldpc designs one.

This makes a quasi-cyclic one with its interleaver. z: circulant size, up to 1024.
rows: rows of circulants.  columns: for each information column, the (row, shift) of its circulants.
parity: None for a staircase. Else parity column i has the identity in row i, and these circulants in
later rows.  iterations: the limit that it is designed for.)")
        .def(py::init([](int z, int rows, const Columns& columns,
                         const std::optional<Columns>& parity, int iterations) {
                 return std::make_shared<Ldpc>(
                     LdpcMatrix{z, rows, columns, parity.value_or(Columns()), iterations});
             }),
             "z"_a, "rows"_a, "columns"_a, "parity"_a = py::none(),
             "iterations"_a = LdpcMatrix::kUsualIterations)
        .def_property_readonly(
            "parity",
            [](const Ldpc& code) {
                return code.matrix().parity.empty() ? std::nullopt
                                                    : std::optional(code.matrix().parity);
            },
            "The (row, shift) pairs below the diagonal of each parity column; None for a "
            "staircase.")
        .def_property_readonly(
            "z", [](const Ldpc& code) { return code.matrix().z; },
            "The circulants' size; 1 for a matrix in which none were found.")
        .def_property_readonly(
            "rows", [](const Ldpc& code) { return code.matrix().rows; },
            "Rows of circulants; 0 for a code from a matrix.")
        .def_property_readonly(
            "columns", [](const Ldpc& code) { return code.matrix().columns; },
            "The (row, shift) pairs of each information column; none for a code from a matrix.")
        .def_property_readonly("edges", &Ldpc::edges, "The ones in its parity-check matrix.")
        .def_property_readonly("checks", optional_field(&Ldpc::checks, &LdpcChecks::checks),
                               "Of a code from a matrix: the columns of each row's ones.")
        .def_property_readonly("information",
                               optional_field(&Ldpc::checks, &LdpcChecks::information),
                               "Of a code from a matrix: the columns that hold the information.")
        .def_property_readonly("punctured", optional_field(&Ldpc::checks, &LdpcChecks::punctured),
                               "Of a code from a matrix: the columns that are not sent.")
        .def_property_readonly("interleaved",
                               optional_field(&Ldpc::checks, &LdpcChecks::interleaved),
                               "Of a code from a matrix: its columns are sent in a random order.");
    module.def(
        "listed_ldpc",
        [](int n, std::vector<std::vector<int>> checks, std::vector<int> information,
           std::vector<int> punctured, bool interleaved, int iterations) {
            return std::make_shared<Ldpc>(LdpcChecks{n, std::move(checks), std::move(information),
                                                     std::move(punctured), interleaved,
                                                     iterations});
        },
        "n"_a, "checks"_a, "information"_a, "punctured"_a, "interleaved"_a, "iterations"_a,
        py::call_guard<py::gil_scoped_release>());
    module.attr("MOST_COLUMNS") = LdpcChecks::kMostColumns;
    module.attr("MOST_ONES") = LdpcChecks::kMostOnes;
}

} // namespace

void bind_own_codes(py::module_& module)
{
    bind_conv_code(module);
    bind_ldpc(module);
}

} // namespace gr::pcpm
