// Package asdu encodes and decodes the application service data units of
// IEC 60870-5-101 and IEC 60870-5-104. It does no I/O.
//
// A [Format] holds the field sizes that the two stations agreed on; the zero
// Format is that of 104. [Format.Decode] fills an [ASDU], reusing its memory,
// and [Format.Append] writes one. Every information object, whatever its
// [Type], is an [Object]. Types 1-21, 30-40, 45-51, 58-64, 70, 100-107 and
// 110-113 are typed in both directions; any other travels in [ASDU.Raw].
//
// Decoding errors match [gridpoll.ErrBadReply] and encoding errors match
// [gridpoll.ErrInvalid].
package asdu
