package master

import (
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// askStatus appends a request that makes a silent caller say which station it is.
func (w *Wire) askStatus(dst []byte, address uint16) []byte {
	return dnp3link.Frame{Control: dnp3link.FromMaster | dnp3link.RequestStatus, Dest: address, Source: w.address}.Append(dst)
}

// sender finds a caller's link address in its first frame.
func (w *Wire) sender(received []byte) (address uint16, n int, ok bool) {
	var data [dnp3link.MaxData]byte
	frame, n, ok := dnp3link.Parse(received, &data)
	return frame.Source, n, ok && frame.Control&dnp3link.FromMaster == 0
}

// branch returns the wire of a station that dials in. It needs the lock.
func (w *Wire) branch(address uint16) (*Wire, error) {
	if address >= dnp3link.FirstBroadcast {
		return nil, fail.Invalid("outstations that dial in have a connection each, so no broadcast reaches them all")
	}
	if b := w.branches[address]; b != nil {
		return b, nil
	}
	b := newWire(w.address, w.maxFragment)
	l, err := w.line.Station(address, b.connected)
	if err != nil {
		return nil, err
	}
	b.stations[address] = newStation(b, l, address) // before the reader meets its first frame
	b.attach(l)
	if w.branches == nil {
		w.branches = map[uint16]*Wire{}
	}
	w.branches[address] = b
	return b, nil
}
