// Package dnp3 is a DNP3 (IEEE 1815) master for TCP, TLS, UDP and serial lines, and
// for outstations that dial in.
//
// [Open] gives a [Line], one socket or wire, and the line gives a [Client] for
// each outstation on it. The line connects when first used and again after a
// break. Clients are safe for concurrent use, and take turns on their line.
//
//   - [Client.Listen] with ListenConfig.Startup is the usual master: the standard
//     start-up, then events as they happen.
//   - [Client.Read] and [Client.AppendRead] return present values.
//   - [Client.Poll] and [Client.Listen] hand events to a [Handler], and confirm
//     them only once it has returned.
//   - [Client.Operate] sends controls, and never repeats one.
//   - [Client.ReadFile] and [Client.WriteFile] transfer files.
//   - [Client.LineStates] and [Client.IINs] tell of changes in the outstation's state.
//
// A client changes nothing in an outstation unasked, except that it clears the
// restart indication, so that the next restart shows. A read disables unsolicited
// responses only with ClientConfig.DisableUnheard, or if a Listen left them enabled.
//
// Failed calls return a [gridpoll.Error]. A failed control, or any other call
// that changes the outstation, matches exactly one of [gridpoll.ErrNotSent],
// [gridpoll.ErrRefused] and [gridpoll.ErrOutcomeUnknown].
package dnp3
