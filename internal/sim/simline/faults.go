package simline

import (
	"math/rand/v2"
	"sync"
	"time"
)

// Faults says how a line misbehaves. A count n spoils one frame in n of those
// that the slave sends; zero spoils none.
type Faults struct {
	Split   int // arrives in pieces, a millisecond apart
	Stray   int // noise comes ahead of it
	FlipBit int // one bit is inverted
	Lose    int // never arrives
	Late    int // arrives after Delay, and holds up the frames behind it
	HangUp  int // the connection closes in its middle

	// These suit datagrams, as does Lose.
	Repeat      int // arrives again, just ahead of the next frame
	Reorder     int // is held back, and arrives just behind the next frame
	LoseRequest int // counts the master's writes: the slave never sees it

	// DeafFor is how long the slave hears nothing after each connect.
	DeafFor time.Duration
	// CloseIdle closes a connection on which the master has sent nothing for so long.
	CloseIdle time.Duration
	// CloseAfter closes a connection once the slave has sent so many frames on it.
	CloseAfter int

	// Delay is how late a late frame is. Zero: 1.5 s.
	Delay time.Duration
	// Echo hands the master's bytes back to it, as a two-wire adapter does.
	Echo bool
	// Baud makes bytes take their time, at 10 bits each, in both directions.
	Baud int
	// Seed, if not zero, picks the spoiled frames at random. Otherwise they are
	// exactly every nth, counted from when the faults were set.
	Seed uint64
}

type faults struct {
	mu sync.Mutex
	Faults
	frames   int
	requests int
	random   *rand.Rand
}

// SetFaults replaces the faults, also on open connections.
func (s *Server) SetFaults(f Faults) {
	s.faults.mu.Lock()
	defer s.faults.mu.Unlock()
	if f.Delay == 0 {
		f.Delay = 1500 * time.Millisecond
	}
	s.faults.Faults, s.faults.frames, s.faults.requests = f, 0, 0
	s.faults.random = rand.New(rand.NewPCG(f.Seed, 0))
}

func (f *faults) current() Faults {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.Faults
}

func (f Faults) wireTime(n int) time.Duration {
	if f.Baud == 0 {
		return 0
	}
	return time.Duration(n) * 10 * time.Second / time.Duration(f.Baud)
}

// fate is what becomes of one frame.
type fate struct {
	delay  time.Duration
	bytes  []byte
	piece  int // bytes a write
	hangUp bool

	repeat, reorder bool
}

func (f *faults) decide(frame []byte) fate {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.frames++
	fate := fate{delay: f.wireTime(len(frame)), bytes: frame}
	if f.strikes(f.FlipBit) {
		fate.bytes = append([]byte(nil), frame...)
		fate.bytes[f.random.IntN(len(frame))] ^= 1 << f.random.IntN(8)
	}
	if f.strikes(f.Stray) {
		fate.bytes = append(f.noise(), fate.bytes...)
	}
	if f.strikes(f.Late) {
		fate.delay += f.Delay
	}
	if fate.hangUp = f.strikes(f.HangUp); fate.hangUp {
		fate.bytes = fate.bytes[:len(fate.bytes)/2]
	}
	if f.strikes(f.Lose) {
		fate.bytes = nil
	}
	fate.piece = max(len(fate.bytes), 1)
	if f.strikes(f.Split) {
		fate.piece = len(fate.bytes)/4 + 1 + f.random.IntN(len(fate.bytes)/2+1)
	}
	fate.repeat, fate.reorder = f.strikes(f.Repeat), f.strikes(f.Reorder)
	return fate
}

func (f *faults) losesRequest() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.requests++
	return f.strikesAt(f.LoseRequest, f.requests)
}

func (f *faults) strikes(n int) bool { return f.strikesAt(n, f.frames) }

func (f *faults) strikesAt(n, count int) bool {
	switch {
	case n <= 0:
		return false
	case f.Seed != 0:
		return f.random.IntN(n) == 0
	}
	return count%n == 0
}

// noise is mostly what a floating RS-485 pair produces.
func (f *faults) noise() []byte {
	noise := make([]byte, 1+f.random.IntN(3))
	for i := range noise {
		noise[i] = [...]byte{0x00, 0xFF, byte(f.random.Uint32())}[f.random.IntN(3)]
	}
	return noise
}
