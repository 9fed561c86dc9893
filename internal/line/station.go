package line

import (
	"context"
	"maps"
	"slices"

	"github.com/gridpoll/gridpoll"
)

// Stations is how a protocol whose frames name their sender tells apart the
// devices that dial one listen:// port.
type Stations struct {
	// Ask appends a harmless request that only the station at address answers. It
	// is sent to a connection that does not speak first.
	Ask func(dst []byte, address uint16) []byte
	// Sender looks at the bytes received so far. If they begin with a station's
	// frame, it returns that address and true. It also returns how many bytes it
	// is done with, which is zero if it needs more.
	Sender func(received []byte) (address uint16, n int, ok bool)
}

// PerStation reports whether each station dials in on a connection of its own.
// The line then carries nothing itself: use [Line.Station].
func (l *Line) PerStation() bool {
	return l.config.Stations != nil && l.endpoint.Scheme == Listen && l.endpoint.Caller == Caller{} && l.config.Dial == nil
}

// Station returns the line to the station at address, for a line that is
// [Line.PerStation]. It is closed with l, and counted in l's Stats. The first call
// for an address sets its Config.OnConnect.
func (l *Line) Station(address uint16, onConnect func(*Conn)) (*Line, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if station := l.stations[address]; station != nil {
		return station, nil
	}
	station := &Line{endpoint: l.endpoint, name: l.name, config: l.config, turns: newTurns()}
	station.config.OnConnect, station.config.Stations = onConnect, nil
	station.life, station.end = context.WithCancel(l.life)
	if l.life.Err() != nil {
		station.setDown(gridpoll.ErrClosed)
		return station, nil
	}
	if err := station.expect(identity{byStation: true, station: address}, l.config.Stations); err != nil {
		station.end()
		return nil, err
	}
	if l.stations == nil {
		l.stations = map[uint16]*Line{}
	}
	l.stations[address] = station
	return station, nil
}

func (l *Line) stationLines() []*Line {
	if !l.PerStation() {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Collect(maps.Values(l.stations))
}
