// Package station runs the application procedures of IEC 60870-5-101 and -104
// against one controlled station. Get a [Client] from a line of package iec101
// or iec104; it behaves the same on both.
//
// Every procedure blocks and returns its own result. Whatever the station sends
// of its own accord goes to the handler of [Client.Listen].
//
// # Late answers
//
// ASDUs carry no transaction number, so a call that times out or is cancelled
// leaves a stand-in behind that takes its answer away. A later call that could
// be confused with it waits for that answer, until twice the time-out has passed.
// Then a 104 line reconnects, and a 101 line empties the station's queues.
// Other calls go ahead at once.
//
// # Broadcast
//
// The client of the global common address (see [asdu.Format.Broadcast]) reaches
// all stations. Its Refresh, FreezeCounters, SyncClock, SetClock, ResetProcess
// and Send return once the request is sent, and its other procedures are refused.
// Each station's reply goes to that station's listener.
package station
