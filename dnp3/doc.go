// Package dnp3 is a DNP3 (IEEE 1815) master for TCP, TLS and serial lines.
//
// [Open] gives a [Line], one socket or wire, and the line gives a [Client] for
// each outstation on it. The line connects when first used and again after a
// break. Clients are safe for concurrent use, and take turns on their line.
//
//   - [Client.Read] and [Client.AppendRead] return present values.
//   - [Client.Poll] and [Client.Listen] hand events to a [Handler], and confirm
//     them only once it has returned.
//   - [Client.Operate] sends controls, and never repeats one.
//
// A client changes nothing in an outstation unasked, with two exceptions. It
// clears the restart indication, so that the next restart shows. And a read
// disables unsolicited responses that nobody listens to, since they hold it back.
//
// Failed calls return a [gridpoll.Error]. A failed control, or any other call
// that changes the outstation, matches exactly one of [gridpoll.ErrNotSent],
// [gridpoll.ErrRefused] and [gridpoll.ErrOutcomeUnknown].
package dnp3
