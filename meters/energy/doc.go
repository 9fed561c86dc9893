// Package energy turns the readings of a meter's counter into consumption by
// interval. It does no I/O and knows no protocol.
//
// Subtracting one reading from the next is not enough to bill from. A register
// reads zero while its meter boots, steps back after a power cut, rolls over, is
// reset, or is exchanged with its meter. A [Counter] tells these apart, and
// returns a [Mark] for each reading that it believes. Keep the marks, and a
// [Grid] turns them into intervals of any length, each with its [Quality].
//
// The counter must be one that only counts up, so not a net energy. See
// docs/reference/energy.md.
package energy
