// Package station runs the application procedures of IEC 60870-5-101 and -104
// against one controlled station. Get a [Client] from a line of package iec101
// or iec104; it behaves the same on both.
//
// Every procedure blocks and returns its own result. Whatever the station sends
// of its own accord goes to the handler of [Client.Listen].
//
// # Late answers
//
// ASDUs carry no transaction number, so the answer to a call that has timed out
// or been cancelled could pass for a later call's. A read or an interrogation of
// the same objects waits for that answer, up to the LateLimit of the line's
// ClientConfig. A control waits for less than one time-out. It is then sent, and
// if its confirmation cannot be told from the earlier one's, its outcome is
// unknown. Other calls go ahead at once, and the link stays up.
//
// # Broadcast
//
// The client of the global common address (see [asdu.Format.Broadcast]) reaches
// all stations. Its Refresh, Counters, FreezeCounters, SyncClock, SetClock,
// ResetProcess and Send return once the request is sent, and its other procedures
// are refused. Each station's reply goes to that station's listener.
package station
