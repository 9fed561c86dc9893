package line

import (
	"cmp"
	"net"
	"slices"
	"time"
)

const (
	speakFirstWithin = 100 * time.Millisecond // most stations that dial do
	askEvery         = 50 * time.Millisecond
	askAtOnce        = 64
	betweenRounds    = 2 * time.Second
	maxRollCall      = 2 * time.Minute
)

// rollCall asks a silent connection for each expected station in turn, the
// likeliest first, since DNP3 has no request that any station would answer.
type rollCall struct {
	stations []*Line
	warmup   time.Duration // the longest of theirs
	pace     time.Duration
	widest   int // batch

	asked int // in this round
	due   time.Time
	frame []byte
}

func newRollCall(p *listener, v *visit) *rollCall {
	r := &rollCall{pace: askEvery, widest: askAtOnce}
	var byOdds [4][]*Line
	p.mu.RLock()
	for who, l := range p.lines {
		if !who.byStation {
			continue
		}
		odds := 0
		if last := l.dialIn.from.Load(); last == nil || *last != v.from {
			odds += 2
		}
		if l.Current() != nil { // it may have left without a word
			odds++
		}
		byOdds[odds] = append(byOdds[odds], l)
		r.warmup = max(r.warmup, l.endpoint.Warmup)
		if l.endpoint.Baud != 0 { // a two-wire bus needs silence for each answer
			r.pace, r.widest = max(r.pace, askEvery+l.endpoint.WireTime(20)), 1
		}
	}
	p.mu.RUnlock()
	r.stations, r.due = slices.Concat(byOdds[:]...), time.Now().Add(cmp.Or(r.warmup, speakFirstWithin))
	return r
}

// length is about how long the first round takes: zero if there is nobody to ask for.
func (r *rollCall) length() time.Duration {
	if len(r.stations) == 0 {
		return 0
	}
	return r.warmup + min(time.Duration(len(r.stations)/r.widest+1)*r.pace, maxRollCall)
}

// ask sends the requests that are due, and returns when to call it again.
func (r *rollCall) ask(stream net.Conn, giveUp time.Time) (next time.Time, err error) {
	if !time.Now().Before(r.due) {
		batch := min(r.asked+1, r.widest, len(r.stations)-r.asked) // each is twice the one before
		r.frame = r.frame[:0]
		for _, l := range r.stations[r.asked:][:batch] {
			r.frame = l.dialIn.stations.Ask(r.frame, l.dialIn.who.station)
		}
		_ = stream.SetWriteDeadline(giveUp)
		_, err = stream.Write(r.frame)
		r.due = time.Now().Add(r.pace)
		if r.asked += batch; r.asked == len(r.stations) {
			r.asked, r.due = 0, r.due.Add(betweenRounds)
		}
	}
	if giveUp.Before(r.due) {
		return giveUp, err
	}
	return r.due, err
}
