package gridpoll

// Stats counts what has happened on a line since it was opened.
type Stats struct {
	Requests      uint64 // requests sent, retries included
	Timeouts      uint64 // requests that were not answered in time
	BadFrames     uint64 // runs of bytes that were no valid frame
	LateReplies   uint64 // valid replies that came after their request had been given up
	Reconnects    uint64 // connections made after the first
	BytesSent     uint64
	BytesReceived uint64
	// Strangers counts the connections to a listen:// port that were closed without
	// being known as a device. All lines on the port give the same number.
	Strangers uint64
}
