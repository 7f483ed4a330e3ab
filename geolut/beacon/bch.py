"""Shortened binary BCH codes (T.001 Annex B). A word is an int whose top bit is sent first."""

from collections.abc import Sequence
from functools import cached_property


class Bch:
    """A systematic narrow-sense BCH code over GF(2^m), m ≤ 8, shortened to `length` bits.

    `primitive` is the field's polynomial, and `max_errors` the number of errors corrected.
    """

    def __init__(self, length: int, max_errors: int, primitive: int) -> None:
        self._order = (1 << primitive.bit_length() - 1) - 1
        if not length <= self._order <= 255:
            raise ValueError(f"a code of {length} bits does not fit the field of {primitive:#b}")
        self.length = length
        self.max_errors = max_errors
        self._exp = _powers(primitive) * 2  # doubled, so that a sum of two logarithms needs no modulo
        self._log = {value: power for power, value in enumerate(self._exp[: self._order])}
        self.generator = self._generator()
        self.parity_bits = self.generator.bit_length() - 1
        self.data_bits = length - self.parity_bits

    def encode(self, data: int) -> int:
        """The codeword: `data` followed by its parity bits."""
        if data >> self.data_bits:
            raise ValueError(f"{data:#x} does not fit {self.data_bits} bits")
        word = remainder = data << self.parity_bits
        while (excess := remainder.bit_length() - self.parity_bits) > 0:
            remainder ^= self.generator << excess - 1
        return word | remainder

    def correct(self, word: int) -> tuple[int, int] | None:
        """The codeword within `max_errors` of `word` and its distance, or None where there is none."""
        if word >> self.length:
            raise ValueError(f"{word:#x} does not fit {self.length} bits")
        packed = 0
        for index, table in enumerate(self._syndrome_tables):
            packed ^= table[word >> 8 * index & 0xFF]
        if not packed:
            return word, 0
        locator, errors = self._locator(packed.to_bytes(2 * self.max_errors, "little"))
        if errors > self.max_errors:
            return None
        values = self._evaluate(locator[: errors + 1])
        # Too few roots also covers those in the bits removed by shortening.
        if values.count(0) != errors:
            return None
        position = -1
        for _ in range(errors):
            position = values.index(0, position + 1)
            word ^= 1 << position
        return word, errors

    def _multiply(self, a: int, b: int) -> int:
        return self._exp[self._log[a] + self._log[b]] if a and b else 0

    def _generator(self) -> int:
        """The polynomial whose roots are the powers 1 to 2t of the primitive element and their conjugates."""
        roots = {(i << k) % self._order for i in range(1, 2 * self.max_errors) for k in range(8)}
        terms = [1]
        for root in roots:
            scaled = [self._multiply(term, self._exp[root]) for term in terms]
            terms = [a ^ b for a, b in zip([0, *terms], [*scaled, 0], strict=True)]
        return sum(term << power for power, term in enumerate(terms))

    def _locator(self, syndromes: bytes) -> tuple[list[int], int]:
        """Berlekamp-Massey: the error locator, lowest term first, and the number of errors it claims."""
        exp, log = self._exp, self._log
        locator, previous = [1] + [0] * len(syndromes), [1]
        errors, gap, previous_log = 0, 1, 0
        for step in range(0, len(syndromes), 2):  # in a binary code every other discrepancy is zero
            discrepancy = syndromes[step]
            for i in range(1, errors + 1):
                if locator[i] and syndromes[step - i]:
                    discrepancy ^= exp[log[locator[i]] + log[syndromes[step - i]]]
            if discrepancy:
                before = locator[: errors + 1]
                scale = (log[discrepancy] - previous_log) % self._order
                for i, term in enumerate(previous, gap):
                    if term:
                        locator[i] ^= exp[scale + log[term]]
                if 2 * errors <= step:
                    errors, previous, previous_log, gap = step + 1 - errors, before, log[discrepancy], 0
            gap += 2
        return locator, errors

    def _evaluate(self, locator: Sequence[int]) -> bytes:
        """Chien search at every position at once: byte i is zero where bit i is in error."""
        packed = 0
        for term, table in zip(locator, self._chien_tables, strict=False):
            packed ^= table[term]
        return packed.to_bytes(self.length, "little")

    @cached_property
    def _syndrome_tables(self) -> list[list[int]]:
        """For each byte of a word, what each value adds to the 2t syndromes, packed a byte each."""
        columns = [
            self._pack([position * j for j in range(1, 2 * self.max_errors + 1)])
            for position in range(self.length)
        ]
        return [_span(columns[start : start + 8]) for start in range(0, self.length, 8)]

    @cached_property
    def _chien_tables(self) -> list[list[int]]:
        """For each term of a locator, what each coefficient adds at every position, packed a byte each."""
        bits = range(self._order.bit_length())
        return [
            _span([self._pack([bit - degree * i for i in range(self.length)]) for bit in bits])
            for degree in range(self.max_errors + 1)
        ]

    def _pack(self, powers: Sequence[int]) -> int:
        return int.from_bytes(bytes(self._exp[power % self._order] for power in powers), "little")


def _powers(primitive: int) -> list[int]:
    size = 1 << primitive.bit_length() - 1
    powers = [1]
    while len(powers) < size - 1:
        doubled = powers[-1] << 1
        powers.append(doubled ^ primitive if doubled & size else doubled)
    return powers


def _span(basis: Sequence[int]) -> list[int]:
    """Entry i is the exclusive or of the basis vectors that the bits of i select."""
    table = [0]
    for vector in basis:
        table += [entry ^ vector for entry in table]
    return table


BCH1 = Bch(length=82, max_errors=3, primitive=0b1000_1001)  # T.001 §B1
BCH2 = Bch(length=38, max_errors=2, primitive=0b100_0011)  # T.001 §B2
