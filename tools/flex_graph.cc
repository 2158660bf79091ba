// SPDX-License-Identifier: GPL-3.0-or-later
// Designs a base graph for lib/fec/flex_graphs.inc, whose comments hold the commands.
//   flex_graph M ALPHA COLUMNS HIDDEN CORE ITERATIONS STEPS SEED RATE...
// It anneals the graph for the least mean threshold over these rates. A threshold is the Es/N0 at
// which so many layered iterations converge, by protograph EXIT analysis (Liva and Chiani, 2007)
// with the demodulator in the loop. A message stands for the variance of a Gaussian LLR.
#include <gnuradio/pcpm/cpm.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <random>
#include <utility>

namespace {

using namespace gr::pcpm;

constexpr int kMostDegree = 20, kPerPass = 3;
constexpr int kLeastCoreDegree = 3; // with 2, the least distance would not grow with the size
/// An error floor above kMostFloor counts as a worse threshold.
constexpr double kLongestFrame = 16384, kMostFloor = 3e-6, kDbPerDecade = 0.05;
constexpr float kConverged = 100;   // a bit error rate of 3e-7
constexpr double kDbPerEdge = 0.01; // for one more edge a code bit, which costs time

/// A function of a variance, from 2^-16 to 2^10, interpolated over 16 pieces an octave.
class Table
{
public:
    template <class Function>
    explicit Table(const Function& function)
    {
        for (size_t i = 0; i < d_values.size(); ++i)
            d_values[i] = float(function(std::ldexp(1 + double(i % 16) / 16, int(i / 16) - 16)));
    }
    float operator()(float x) const
    {
        x = std::clamp(x, 0x1p-16f, 1023.f);
        uint32_t bits;
        std::memcpy(&bits, &x, sizeof bits);
        const float* at = &d_values[(bits >> 19) - (127 - 16) * 16];
        return at[0] + (at[1] - at[0]) * float(bits & 0x7FFFF) * 0x1p-19f;
    }

private:
    std::array<float, 26 * 16 + 1> d_values{};
};

/// 1 - J, of ten Brink's J.
double doubt_at(double variance)
{
    double sum = 0;
    for (double x = -12; x < 12; x += 0.1)
        sum += std::exp(-x * x / 2) * std::log1p(std::exp(-variance / 2 - std::sqrt(variance) * x));
    return sum * 0.1 / std::sqrt(2 * M_PI) / M_LN2;
}
const Table kDoubt(doubt_at);

double variance_for(double doubt)
{
    double low = 0x1p-16, high = 1023;
    for (int i = 0; i < 30; ++i)
        (kDoubt(float(std::sqrt(low * high))) > doubt ? low : high) = std::sqrt(low * high);
    return low;
}
/// A check adds these, as a bit adds variances.
const Table kDual([](double variance) { return variance_for(1 - doubt_at(variance)); });

/// The demodulator's EXIT curves.
class Demodulation
{
public:
    static constexpr int kLeastDb = -6, kMostDb = 18, kPriors = 8;

    explicit Demodulation(const Cpm& cpm)
    {
        std::mt19937 random(1);
        std::normal_distribution<float> normal;
        std::vector<uint8_t> bits(40000 * cpm.m());
        std::generate(bits.begin(), bits.end(), [&] { return random() & 1; });
        const std::vector<Sample> sent = cpm.modulate(bits.data(), bits.size());
        std::vector<float> prior(bits.size());
        for (int db = kLeastDb; db <= kMostDb; ++db) {
            random.seed(2);
            const auto noise_var = float(cpm.sps() * std::pow(10, -db / 10.0));
            std::vector<Sample> heard = sent;
            for (Sample& x : heard)
                x += std::sqrt(noise_var / 2) * Sample(normal(random), normal(random));
            for (int step = 0; step <= kPriors; ++step) {
                const auto known = float(variance_for(1 - (step - 1e-4) / kPriors));
                for (size_t i = 0; i < bits.size(); ++i)
                    prior[i] = known * (float(bits[i]) - 0.5f) + std::sqrt(known) * normal(random);
                const auto llr =
                    cpm.demodulate(heard.data(), heard.size(), noise_var, prior.data());
                double doubt = 0;
                for (size_t i = 0; i < bits.size(); ++i)
                    doubt += std::log1p(std::exp(bits[i] ? -llr[i] : llr[i])) / M_LN2;
                d_logs[db - kLeastDb][step] = std::log(variance_for(doubt / double(bits.size())));
                double bhattacharyya = 0; // that of the last step stays
                for (float each : llr)
                    bhattacharyya += 1 / std::cosh(each / 2) / double(llr.size());
                d_genie[db - kLeastDb] = -8 * std::log(bhattacharyya);
            }
        }
    }

    float variance(double db, double prior) const
    {
        const double x = std::clamp(db - kLeastDb, 0.0, kMostDb - kLeastDb - 1e-6),
                     y = std::clamp(prior, 0.0, 1 - 1e-6) * kPriors;
        const auto along = [y, j = int(y)](const auto& row) {
            return row[j] + (row[j + 1] - row[j]) * (y - j);
        };
        const double low = along(d_logs[int(x)]), high = along(d_logs[int(x) + 1]);
        return float(std::exp(low + (high - low) * (x - int(x))));
    }

    /// That a code word of this weight is likelier than the one sent.
    double pair_error(double db, int weight) const
    {
        const double x = std::clamp(db - kLeastDb, 0.0, kMostDb - kLeastDb - 1e-6);
        const double variance =
            d_genie[int(x)] + (d_genie[int(x) + 1] - d_genie[int(x)]) * (x - int(x));
        return std::erfc(std::sqrt(weight * variance / 8)) / 2;
    }

private:
    std::array<double, kMostDb - kLeastDb + 1>
        d_genie{}; // a bit's variance if all others are known
    std::array<std::array<double, kPriors + 1>, kMostDb - kLeastDb + 1> d_logs{};
};

/// As FlexGraph: each row is a set of columns. The core's parity follows the information.
struct Graph {
    int columns, hidden, core;
    std::vector<uint64_t> rows;

    double rows_at(double rate) const { return columns / rate - columns + hidden; }
    int degree(int column, int end) const
    {
        return int(std::count_if(rows.begin(), rows.begin() + end,
                                 [=](uint64_t row) { return row >> column & 1; }));
    }
    bool allowed() const
    {
        for (int column = 0; column < columns + core; ++column)
            if (degree(column, int(rows.size())) > kMostDegree ||
                (column < columns && degree(column, core) < kLeastCoreDegree))
                return false;
        return std::all_of(rows.begin(), rows.end(),
                           [](uint64_t row) { return __builtin_popcountll(row) >= 2; });
    }
    double edges_per_bit(double rate) const
    {
        double edges = 0;
        for (int row = 0; row < std::lround(rows_at(rate)); ++row)
            edges += __builtin_popcountll(rows[row]);
        return edges * rate / columns;
    }
};

/// How many iterations the graph takes, with a fraction; infinite beyond \p most.
double iterations(const Graph& graph, const Demodulation& demodulation, double rate, double db,
                  int most)
{
    const int rows = int(std::lround(graph.rows_at(rate))), inner = graph.columns + graph.core;
    std::array<float, 64> told{}, inputs{}, duals{};
    std::array<float, 1024> messages{};
    double known = 0, before = 0; // the decoder's information about the bits that were sent
    float channel = 0;
    for (int done = 0; done < most; ++done) {
        if (done % kPerPass == 0)
            channel = demodulation.variance(db, known);
        const float own = kDual(channel);
        float *message = messages.data(), doubt = 0;
        for (int row = 0; row < rows; ++row) {
            float sum = 0;
            int e = 0;
            for (uint64_t left = graph.rows[row]; left; left &= left - 1, ++e) {
                const int column = __builtin_ctzll(left);
                inputs[e] = told[column] - message[e];
                sum += duals[e] = kDual(inputs[e] + (column < graph.hidden ? 0 : channel));
            }
            if (row >= graph.core)
                doubt += kDoubt(kDual(std::exchange(sum, sum + own)));
            e = 0;
            for (uint64_t left = graph.rows[row]; left; left &= left - 1, ++e)
                told[__builtin_ctzll(left)] = inputs[e] + (*message++ = kDual(sum - duals[e]));
        }
        double least = INFINITY;
        for (int column = 0; column < inner; ++column) {
            doubt += column < graph.hidden ? 0 : kDoubt(told[column]);
            least = std::min<double>(least, told[column] + (column < graph.hidden ? 0 : channel));
        }
        if (least > kConverged)
            return done + std::log(kConverged / before) / std::log(least / before);
        before = least;
        known = 1 - doubt / float(graph.columns + rows - graph.hidden);
    }
    return INFINITY;
}

/// How many bits of each of a few columns.
using Word = std::vector<std::pair<int, int>>;

/// The ways to give each of these \p rows of the core another of these \p columns.
int permanent(const Graph& graph, unsigned rows, uint64_t columns)
{
    if (rows == 0)
        return 1;
    int sum = 0;
    for (uint64_t left = graph.rows[__builtin_ctz(rows)] & columns; left; left &= left - 1)
        sum += permanent(graph, rows & (rows - 1), columns ^ (left & -left));
    return sum;
}

/// Any r + 1 columns within r rows hold a code word, whatever the shifts. Each column has as many
/// bits in it as the permanent of the others (Smarandache and Vontobel, 2012).
void add_light_words(const Graph& graph, uint64_t chosen, int next, std::vector<Word>& words)
{
    constexpr int heavy = 40;
    unsigned rows = 0;
    for (int row = 0; row < graph.core; ++row)
        rows |= unsigned((graph.rows[row] & chosen) != 0) << row;
    if (__builtin_popcountll(chosen) <= __builtin_popcount(rows)) {
        for (int column = next; column < graph.columns + graph.core; ++column)
            add_light_words(graph, chosen | uint64_t(1) << column, column + 1, words);
        return;
    }
    Word word;
    int weight = 0;
    for (uint64_t left = chosen; left && weight < heavy; left &= left - 1) {
        word.emplace_back(__builtin_ctzll(left), permanent(graph, rows, chosen ^ (left & -left)));
        weight += word.back().second;
    }
    if (weight > 0 && weight < heavy)
        words.push_back(word);
}

std::vector<Word> light_words(const Graph& graph)
{
    std::vector<Word> words;
    add_light_words(graph, 0, 0, words);
    return words;
}

/// The share of the longest frames that those words spoil.
double error_floor(const Graph& graph, const std::vector<Word>& words,
                   const Demodulation& demodulation, double rate, double db)
{
    const int rows = int(std::lround(graph.rows_at(rate)));
    std::array<int, 64> sent{}, counts{}; // bits for one of a column; words by weight
    for (int column = 0; column < graph.columns + graph.core; ++column)
        sent[column] = (column >= graph.hidden) + graph.degree(column, rows) -
                       graph.degree(column, graph.core);
    for (const Word& word : words) {
        int weight = 0;
        for (const auto& [column, bits] : word)
            weight += bits * sent[column];
        ++counts[std::min(weight, 63)];
    }
    double sum = 1e-30;
    for (int weight = 0; weight < 63; ++weight)
        sum += counts[weight] ? counts[weight] * demodulation.pair_error(db, weight) : 0;
    return sum * kLongestFrame / graph.columns;
}

struct Search {
    const Demodulation& demodulation;
    std::vector<double> rates;
    int budget; // of iterations
    std::vector<double> thresholds{};

    double threshold(const Graph& graph, double rate, int most) const
    {
        double low = Demodulation::kLeastDb, high = Demodulation::kMostDb;
        while (high - low > 0.002) {
            const double middle = (low + high) / 2;
            (iterations(graph, demodulation, rate, middle, most) > most ? low : high) = middle;
        }
        return high;
    }
    void calibrate(const Graph& graph)
    {
        thresholds.clear();
        for (double rate : rates)
            thresholds.push_back(threshold(graph, rate, budget));
    }
    /// In dB, but for a constant. Near the threshold the pace, 1 / iterations, is linear in dB.
    double cost(const Graph& graph, size_t i) const
    {
        constexpr double db_per_pace = 10;
        return kDbPerEdge * graph.edges_per_bit(rates[i]) -
               db_per_pace /
                   iterations(graph, demodulation, rates[i], thresholds[i], budget * 3 / 2);
    }
    double floor(const Graph& graph, const std::vector<Word>& words, size_t i) const
    {
        return error_floor(graph, words, demodulation, rates[i], thresholds[i] + 0.3);
    }
    double floor_cost(const Graph& graph, const std::vector<Word>& words) const
    {
        double sum = 0;
        for (size_t i = 0; i < rates.size(); ++i)
            sum += kDbPerDecade * std::log10(1 + floor(graph, words, i) / kMostFloor);
        return sum;
    }
};

/// Adds, removes or moves an edge; returns the first row that has changed.
int mutate(Graph& graph, std::mt19937& random)
{
    const int rows = int(graph.rows.size());
    const int row = int(random() % rows), other = int(random() % rows);
    const int width = graph.columns + (std::min(row, other) < graph.core ? 0 : graph.core);
    const auto pick = [&](bool set) {
        uint64_t bit = 0;
        for (int tries = 0; tries < 100 && (!bit || bool(graph.rows[row] & bit) != set); ++tries)
            bit = uint64_t(1) << random() % width;
        return bit;
    };
    const uint64_t present = pick(true), absent = pick(false), kind = random() % 5;
    graph.rows[row] ^= kind == 0 ? absent : kind < 3 ? present : present | absent;
    if (kind == 2 && !(graph.rows[other] & present) && other != row) {
        graph.rows[other] |= present;
        return std::min(row, other);
    }
    return row;
}

void anneal(Graph& graph, Search& search, int steps, std::mt19937& random)
{
    constexpr double hottest = 0.012, coldest = 0.0004; // dB
    std::vector<double> costs(search.rates.size());
    std::vector<Word> words = light_words(graph);
    double floor_cost = 0;
    for (int step = 0; step < steps; ++step) {
        if (step % 200 == 0) {
            search.calibrate(graph);
            floor_cost = search.floor_cost(graph, words);
            for (size_t i = 0; i < costs.size(); ++i)
                costs[i] = search.cost(graph, i);
        }
        Graph trial = graph;
        const int row = mutate(trial, random);
        if (!trial.allowed())
            continue;
        const double heat = hottest * std::pow(coldest / hottest, double(step) / steps);
        std::vector<double> tried = costs;
        double rise = -floor_cost - heat * std::exponential_distribution()(random);
        for (size_t i = 0; i < costs.size() && rise < 0.1; ++i)
            if (row < std::lround(graph.rows_at(search.rates[i])))
                rise += (tried[i] = search.cost(trial, i)) - costs[i];
        if (rise >= 0)
            continue;
        const std::vector<Word> its_words = row < graph.core ? light_words(trial) : words;
        if (const double its_cost = search.floor_cost(trial, its_words); rise + its_cost < 0)
            graph = trial, costs = tried, words = its_words, floor_cost = its_cost;
    }
}

Graph first_graph(int columns, int hidden, int core, double lowest_rate, std::mt19937& random)
{
    Graph graph{columns, hidden, core, {}};
    graph.rows.resize(size_t(std::ceil(graph.rows_at(lowest_rate) - 1e-6)));
    const auto set = [&graph](int row, int column) { graph.rows[row] |= uint64_t(1) << column; };
    for (int row : {0, core / 2, core - 1})
        set(row, columns);
    for (int row = 0; row + 1 < core; ++row)
        set(row, columns + 1 + row), set(row + 1, columns + 1 + row);
    for (int column = 0, row = 0; column < columns; ++column)
        for (int i = 0; i < 3; ++i)
            set(row++ % core, column);
    for (size_t row = core; row < graph.rows.size(); ++row)
        while (__builtin_popcountll(graph.rows[row]) < 3)
            set(int(row), int(random() % (columns + core)));
    return graph;
}

} // namespace

int main(int count, char** arguments)
{
    if (count < 10) {
        std::fputs("usage: flex_graph M ALPHA COLUMNS HIDDEN CORE ITERATIONS STEPS SEED RATE...\n",
                   stderr);
        return 2;
    }
    std::vector<double> given(count - 1);
    std::transform(arguments + 1, arguments + count, given.begin(), std::atof);
    const auto whole = [&given](int i) { return int(given[i]); };
    CpmParams params{whole(0), 1, 1 << whole(0), 2, "av"};
    params.alpha = given[1];
    const Demodulation demodulation{Cpm(params)};
    Search search{demodulation, {given.begin() + 8, given.end()}, whole(5)};
    std::sort(search.rates.rbegin(), search.rates.rend());
    std::mt19937 random(whole(7));
    Graph graph = first_graph(whole(2), whole(3), whole(4), search.rates.back(), random);
    anneal(graph, search, whole(6), random);

    for (size_t i = 0; i < search.rates.size(); ++i) {
        const double rate = search.rates[i],
                     exact = graph.columns /
                             (graph.columns + std::round(graph.rows_at(rate)) - graph.hidden),
                     to_ebn0 = -10 * std::log10(exact * params.m);
        std::fprintf(
            stderr,
            "rate %.3f: Eb/N0 %.2f dB, %.2f with 200 iterations; %.2f edges a bit; floor %.0e\n",
            exact, search.threshold(graph, rate, search.budget) + to_ebn0,
            search.threshold(graph, rate, 200) + to_ebn0, graph.edges_per_bit(rate),
            search.floor(graph, light_words(graph), i));
    }
    std::printf("{%d, %d, %d, {", graph.columns, graph.hidden, graph.core);
    for (uint64_t row : graph.rows)
        std::printf("0x%llx, ", static_cast<unsigned long long>(row));
    std::puts("}},");
}
