package modbus

import (
	"sync"

	"github.com/gridpoll/gridpoll/internal/line"
)

// A server is known for closing after one reply once it has done that so often in a row.
const closingHabit = 3

// reuse follows how many replies each connection carries. Some servers close every
// one after its first, and a request sent just then would be lost.
type reuse struct {
	// These belong to whoever has the turn.
	conn    *line.Conn
	replies int // on conn, up to two
	streak  int // connections in a row that ended after one

	mu      sync.Mutex
	excused uint64 // ends that came by habit
	parting bool   // conn is about to end so
	frozen  uint64 // the generation meanwhile
}

// use notes the connection of the present turn.
func (u *reuse) use(conn *line.Conn) {
	if conn == u.conn {
		return
	}
	if u.streak++; u.replies != 1 || line.ClosedIdle(u.conn.Err()) {
		u.streak = 0
	}
	u.conn, u.replies = conn, 0
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.parting {
		u.excused, u.parting = u.excused+1, false
	}
}

// replied counts a reply. The connection's end has not been seen yet.
func (u *reuse) replied(wire *line.Line) {
	if u.replies == 2 {
		return
	}
	u.replies++
	u.mu.Lock()
	defer u.mu.Unlock()
	u.parting, u.frozen = u.replies == 1 && u.streak >= closingHabit, wire.Generation()-u.excused
}

// mayClose reports whether it pays to look out for the connection's end before r.
// A read can be sent again, so it takes an earlier case.
func (u *reuse) mayClose(r *request) bool { return u.replies == 1 && (r.control || u.streak > 0) }

// generation is the line's, less the connections that ended by habit.
func (u *reuse) generation(wire *line.Line) uint64 {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.parting {
		return u.frozen
	}
	return wire.Generation() - u.excused
}
