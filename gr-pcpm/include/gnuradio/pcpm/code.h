// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace gr::pcpm {

struct DecodeStatus {
    int iterations = 0;
    /// The decoder settled on a code word. This is no substitute for a CRC.
    bool converged = false;
};

/// One thread's decoder, with all the memory that it will need. LLRs are ln P(1)/P(0).
class Decoder
{
public:
    virtual ~Decoder() = default;

    /// Decodes the n LLRs of one frame; fetch the result with read().
    DecodeStatus decode(const float* llr, int iterations, bool early_stop = true);
    /// The k information bits and their LLRs; either pointer may be null.
    virtual void read(uint8_t* bits, float* llr) const = 0;

    // The steps of decode(), for receivers that iterate with a demodulator.

    enum class Progress { searching, consistent, certain, hopeless };
    /// Takes n LLRs: of a new frame, or better ones for the frame in hand.
    virtual void load(const float* llr, bool new_frame) = 0;
    virtual Progress iterate() = 0;
    /// The share of the parity checks that the latest iteration found wanting; 1 if it cannot tell.
    virtual float unsettled() const { return 1; }
    /// What the code adds to each of the n loaded LLRs.
    virtual void extrinsic(float* llr) const = 0;
    /// How many iterations each later load() gets at most. Unless told, a decoder counts on the
    /// code's default, and may take more of a cheaper kind.
    virtual void allow_iterations(int) {}
};

/// A binary block code. Immutable and safe to share among threads. Bits are one to a byte.
class Code
{
public:
    using sptr = std::shared_ptr<const Code>;
    virtual ~Code() = default;

    int k() const { return d_k; }
    int n() const { return d_n; }
    double rate() const { return double(d_k) / d_n; }

    /// k bits into n. \throws std::invalid_argument for a byte that is neither 0 nor 1
    virtual void encode(const uint8_t* bits, uint8_t* coded) const = 0;
    virtual std::unique_ptr<Decoder> make_decoder() const = 0;

    /// The iteration limit that the code is designed for.
    virtual int default_iterations() const = 0;
    /// Iterations between two passes of the demodulator; 0 if one pass serves all.
    virtual int iterations_per_pass() const = 0;

protected:
    Code(int k, int n) : d_k(k), d_n(n) {}

private:
    int d_k, d_n;
};

/// P-CPM's code: two 4-state convolutional codes in series. n is k / rate, rounded.
class Sccc : public Code
{
public:
    /// k from 64 to 65,536; rate from 1/3 to 0.95.
    Sccc(int k, double rate);
    void encode(const uint8_t* bits, uint8_t* coded) const override;
    std::unique_ptr<Decoder> make_decoder() const override;
    int default_iterations() const override { return 10; }
    int iterations_per_pass() const override { return 0; }

    struct Layout;
    /// For the library's own use.
    const Layout& layout() const { return *d_layout; }

private:
    std::shared_ptr<const Layout> d_layout;
};

/// A convolutional code with one input, of up to 64 states. The longest polynomial's highest bit
/// stands for the newest input, as in 0171 and 0133.
struct ConvPolynomials {
    std::vector<int> forward;    ///< two to four
    std::optional<int> feedback; ///< a forward one that equals it gives the input itself
    double rate = 0.5;           ///< before the tail that brings the encoder back to state 0
    /// For each step of a period and each polynomial in turn, '1' if its bit is sent. Empty takes
    /// the best that a search finds. At a rate below the pattern's, more bits are sent.
    std::string puncturing;
};

/// SC-CPM's outer code: a punctured convolutional code and its interleaver.
class ConvCode : public Code
{
public:
    /// The paper's, of 4 states. k from 64 to 65,536; rate, N_O / (2 N_I), from 1/2 to 0.95.
    ConvCode(int k, double rate);
    ConvCode(int k, ConvPolynomials polynomials);
    void encode(const uint8_t* bits, uint8_t* coded) const override;
    std::unique_ptr<Decoder> make_decoder() const override;
    int default_iterations() const override { return 10; }
    int iterations_per_pass() const override { return 1; }
    /// Null for the paper's code.
    const ConvPolynomials* polynomials() const;
    int states() const;

    struct Layout;
    struct Own;
    /// For the library's own use, and of the paper's code.
    const Layout& layout() const { return *d_layout; }

private:
    explicit ConvCode(std::shared_ptr<const Own> own);

    std::shared_ptr<const Layout> d_layout;
    std::shared_ptr<const Own> d_own;
};

/// A quasi-cyclic parity-check matrix, by columns of circulants.
struct LdpcMatrix {
    using Column = std::vector<std::pair<int, int>>; ///< (row, shift) of each circulant
    static constexpr int kUsualIterations = 120;

    int z = 128;                 ///< circulant size, up to 1024
    int rows = 0;                ///< rows of circulants
    std::vector<Column> columns; ///< those of the information
    /// Empty for a staircase. Else column i has the identity in row i, and these in later rows.
    std::vector<Column> parity;
    int iterations = kUsualIterations; ///< the limit that it was designed for
};

/// Any binary parity-check matrix. Its rows need not be independent.
struct LdpcChecks {
    static constexpr int kMostColumns = 1 << 18, kMostOnes = 1 << 22;

    int n = 0;                            ///< columns
    std::vector<std::vector<int>> checks; ///< the columns of each row's ones
    /// The columns that hold the information bits. Empty takes the first that can.
    std::vector<int> information;
    std::vector<int> punctured; ///< columns that are not sent
    bool interleaved = false;   ///< else the columns are sent in their order
    int iterations = LdpcMatrix::kUsualIterations;
};

struct ParityChecks;

/// An LDPC code, for iterating with the demodulator.
class Ldpc : public Code
{
public:
    /// A quasi-cyclic one, with its interleaver.
    explicit Ldpc(LdpcMatrix matrix);
    explicit Ldpc(LdpcChecks checks);
    void encode(const uint8_t* bits, uint8_t* coded) const override;
    std::unique_ptr<Decoder> make_decoder() const override;
    int default_iterations() const override { return d_matrix.iterations; }
    /// Without a staircase, most of the work is the demodulator's.
    int iterations_per_pass() const override { return d_matrix.parity.empty() ? 3 : 2; }
    /// Of a code that was given check by check, it has only the circulants' size (1 if there are
    /// none) and the iterations.
    const LdpcMatrix& matrix() const { return d_matrix; }
    /// Null unless it was given check by check.
    const LdpcChecks* checks() const;
    /// The ones in its parity-check matrix.
    int edges() const;

private:
    struct Listed;
    explicit Ldpc(std::shared_ptr<const Listed> listed);

    LdpcMatrix d_matrix;
    std::shared_ptr<const ParityChecks> d_checks;
    std::shared_ptr<const Listed> d_listed;
};

/// The LDPC code of the flex links: one construction for every size and rate, quick to build.
class FlexLdpc : public Code
{
public:
    /// k from 32 to 16,384; rate from 1/4 to 0.9. It suits a modulation with the optimized mapping
    /// and \p m bits a symbol, 2 or 3. n is k / rate, rounded up to whole symbols, or what the code
    /// needs.
    FlexLdpc(int k, double rate, int m = 2);
    void encode(const uint8_t* bits, uint8_t* coded) const override;
    std::unique_ptr<Decoder> make_decoder() const override;
    int default_iterations() const override { return 120; }
    int iterations_per_pass() const override { return 3; }
    int m() const { return d_m; }
    /// The ones in its parity-check matrix.
    int edges() const;
    /// The rate that was asked for, in steps of 1/180.
    int rate_steps() const { return d_rate_steps; }

private:
    int d_m, d_rate_steps;
    std::shared_ptr<const ParityChecks> d_checks;
};

/// The LDPC codes of CCSDS 131.0-B and IRIG 106. A word is the information, then the parity.
class Ar4ja : public Code
{
public:
    /// k is 1024 or 4096; rate is 1/2, 2/3 or 4/5.
    Ar4ja(int k, double rate);
    void encode(const uint8_t* bits, uint8_t* coded) const override;
    std::unique_ptr<Decoder> make_decoder() const override;
    int default_iterations() const override { return 80; }
    int iterations_per_pass() const override { return 5; }

private:
    struct Solver;
    std::shared_ptr<const ParityChecks> d_checks;
    std::shared_ptr<const Solver> d_solver;
};

} // namespace gr::pcpm
