package discover

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/catalog"
)

// With the wire's own time, 247 addresses then take about 32 s at 9600 baud.
const defaultWait = 110 * time.Millisecond

// scan works through the sweeps, and drops those that a find makes pointless.
type scan struct {
	config  Config
	handle  func(Found) error
	refused error // by handle, which then hears no more

	sweeps   []sweep                 // still to do
	opened   map[string]bool         // the endpoints that have worked
	glanced  map[*protocol]time.Time // when each protocol's latest glance left a question unanswered
	answered []*protocol
	setting  setting // at which they answered
	reported map[place]bool
	// garbled holds the addresses that answer only with garbage. A wrong speed can
	// look the same, so they wait for the end.
	garbled []suspect
	warned  map[string]bool
	// background is how a gateway or a device answers at addresses that are nobody's.
	background map[*protocol]*background
	waits      map[*protocol]time.Duration // as a slow gateway has stretched them
}

type background struct {
	refusal uint8
	// gateway means that some address answers otherwise, so that there are several devices.
	gateway bool
}

type place struct {
	protocol *protocol
	address  uint16
}

type suspect struct {
	sweep   sweep
	address uint16
}

func newScan(config Config, handle func(Found) error) (*scan, error) {
	if config.Timeout < 0 || config.IEC101.LinkAddressSize < 0 || config.IEC101.LinkAddressSize > 2 {
		return nil, fail.Invalid("Timeout must not be negative, and a link address to scan for has 1 or 2 octets")
	}
	config.Timeout = cmp.Or(config.Timeout, defaultWait)
	sweeps, err := plan(config)
	return &scan{
		config: config, handle: handle, sweeps: sweeps,
		opened: map[string]bool{}, glanced: map[*protocol]time.Time{},
		reported: map[place]bool{}, warned: map[string]bool{}, background: map[*protocol]*background{},
		waits: map[*protocol]time.Duration{},
	}, err
}

func (s *scan) run(ctx context.Context) (err error) {
	for len(s.sweeps) > 0 && err == nil {
		next := s.sweeps[0]
		if s.sweeps = s.sweeps[1:]; !s.worthwhile(next) {
			continue
		}
		switch err = newSweeper(s, next).run(ctx); {
		case s.refused != nil:
		case errors.Is(err, errNoGreeting):
			// The glance is hasty, so the near sweep greets once more.
			s.drop(func(other sweep) bool { return other.protocol == next.protocol && next.reach != glance })
			err = nil
		case errors.Is(err, gridpoll.ErrDisconnected) && len(s.opened) > 0 && !s.opened[next.endpoint]:
			s.warn(fmt.Errorf("%s is left out: %w", next.endpoint, err)) // the port lacks that speed or parity
			s.drop(func(other sweep) bool { return other.endpoint == next.endpoint })
			err = nil
		}
	}
	if len(s.answered) > 0 && len(s.reported) == 0 && err == nil {
		s.warn(fmt.Errorf("%s answers in %s, but says that it has no device at the addresses asked", s.config.Endpoint, s.answered[0].name))
	}
	return cmp.Or(s.reportGarbled(), err)
}

func (s *scan) wait(p *protocol) time.Duration { return cmp.Or(s.waits[p], s.config.Timeout) }

func (s *scan) handOver(found Found) error {
	if s.refused == nil {
		s.refused = s.handle(found)
	}
	return s.refused
}

func (s *scan) drop(pointless func(sweep) bool) { s.sweeps = slices.DeleteFunc(s.sweeps, pointless) }

// settle narrows the scan after a device or a gateway has answered in a sweep.
func (s *scan) settle(in sweep) {
	if s.setting = in.setting; !slices.Contains(s.answered, in.protocol) {
		s.answered = append(s.answered, in.protocol)
	}
}

func (s *scan) worthwhile(next sweep) bool {
	return len(s.answered) == 0 || s.config.Exhaustive || next.worthwhile(s.setting, s.answered)
}

// left is how long the sweeps after the present one take if nothing more answers.
func (s *scan) left() (total time.Duration) {
	for _, next := range s.sweeps {
		if s.worthwhile(next) {
			total += next.cost(0, s.wait(next.protocol))
		}
	}
	return total
}

// reportGarbled reports the suspects, but for those that a wrong speed or protocol explains.
func (s *scan) reportGarbled() error {
	for _, g := range s.garbled {
		at := place{g.sweep.protocol, g.address}
		explained := len(s.answered) > 0 && (g.sweep.setting != s.setting || !slices.Contains(s.answered, at.protocol))
		if explained || s.reported[at] {
			continue
		}
		s.reported[at] = true
		if err := s.handOver(Found{Device: s.device(g.sweep, g.address), Clash: true}); err != nil {
			return err
		}
	}
	return nil
}

func (s *scan) device(in sweep, address uint16) catalog.Device {
	c := s.config
	device := catalog.Device{
		Protocol: in.protocol.name, Endpoint: in.endpoint, Address: address,
		Master: c.Master, IEC101: c.IEC101, TLS: c.TLS, Dial: c.Dial, Logger: c.Logger,
	}
	if p, is101 := in.protocol.newProbe(c, in.second).(iec101Probe); is101 && in.second {
		device.IEC101.LinkAddressSize = int(p.size)
	}
	return device
}

func (s *scan) warn(err error) {
	if s.config.OnWarning != nil && !s.warned[err.Error()] {
		s.warned[err.Error()] = true
		s.config.OnWarning(err)
	}
}
