package discover

import (
	"cmp"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/internal/suggest"
)

// This file decides what is asked, and in which order.

// likelihood ranks a line's settings.
type likelihood uint8

const (
	usual likelihood = iota
	common
	rare
)

// setting is a speed and a parity. The zero value stands for the endpoint as it was given.
type setting struct {
	baud       int
	parity     string
	likelihood likelihood
}

var serialSettings = []setting{
	{9600, "none", usual},
	{9600, "even", common}, {19200, "even", common}, {19200, "none", common},
	{38400, "none", rare}, {2400, "none", rare}, {115200, "none", rare}, {4800, "none", rare},
	{57600, "none", rare}, {38400, "even", rare}, {2400, "even", rare}, {4800, "even", rare},
	{115200, "even", rare}, {57600, "even", rare}, {9600, "odd", rare}, {19200, "odd", rare},
	{1200, "none", rare}, {1200, "even", rare},
}

// reach is which part of the addresses a sweep covers.
type reach uint8

const (
	glance reach = iota // the first two, where a new device is, without waiting for slow answers
	near                // the first nearAddresses
	far                 // the rest
)

const nearAddresses = 32

// stages orders the sweeps by the chance of a find for the time spent.
var stages = []struct {
	likelihood likelihood
	reach      reach
}{
	{usual, glance}, {usual, near}, {common, glance}, {rare, glance}, {common, near},
	{usual, far}, {rare, near}, {common, far}, {rare, far},
}

// sweep is one question to a run of addresses.
type sweep struct {
	protocol  *protocol
	second    bool // the question is the protocol's second
	setting   setting
	reach     reach
	endpoint  string        // with the setting
	wireTime  time.Duration // of a question and its answer
	addresses []uint16
}

func plan(config Config) ([]sweep, error) {
	endpoint, err := line.Parse(config.Endpoint)
	if err != nil && (config.Endpoint != "" || config.Dial == nil) {
		return nil, err
	}
	candidates, err := protocolsFor(endpoint, config.Protocol)
	if err != nil {
		return nil, err
	}
	var sweeps []sweep
	for _, stage := range stages {
		for _, setting := range settingsFor(endpoint, config.Endpoint) {
			if setting.likelihood != stage.likelihood {
				continue
			}
			for _, second := range []bool{false, true} {
				for _, p := range candidates {
					s := sweep{protocol: p, second: second, setting: setting, reach: stage.reach, endpoint: setting.apply(config.Endpoint, p)}
					if s.addresses = s.choose(config); len(s.addresses) > 0 {
						tuned, _ := line.Parse(s.endpoint) // zero with a custom line
						s.wireTime = tuned.WireTime(p.exchangeSize)
						sweeps = append(sweeps, s)
					}
				}
			}
		}
	}
	if len(sweeps) == 0 {
		return nil, fail.Invalid("none of the addresses is a device's on %s", cmp.Or(config.Protocol, "any protocol"))
	}
	return sweeps, nil
}

// choose returns the sweep's share of the addresses.
func (s sweep) choose(config Config) []uint16 {
	addresses := s.protocol.addresses(config)
	split := min(nearAddresses, len(addresses))
	switch {
	case s.second && (!s.protocol.hasSecond(config) || s.reach == glance || s.reach == far && !config.Exhaustive):
		return nil
	case s.reach == glance:
		return addresses[:min(2, split)]
	case s.reach == near:
		return addresses[:split]
	}
	return addresses[split:]
}

// worthwhile reports whether a sweep is still of use, once devices have answered
// at a setting in the given protocols.
func (s sweep) worthwhile(at setting, answered []*protocol) bool {
	switch {
	case s.setting != at:
		return false
	case slices.Contains(answered, s.protocol):
		return true
	}
	// A wire can carry several protocols, but a port that speaks a network's protocol has no wire.
	return s.reach != far && !s.second && !s.protocol.seldom && s.protocol.serial && answered[0].serial
}

// After a request to another unit, a device built on libmodbus waits half a second
// for that unit's reply, and takes our next question for it. There is time to
// allow for that at a few addresses.
const (
	unhurriedAddresses = 10
	unhurriedWait      = 550 * time.Millisecond
)

// waitAt returns the wait at the sweep's ith address.
func (s sweep) waitAt(i int, wait time.Duration) time.Duration {
	if s.second && s.reach == near && s.protocol.awaitsOthers && i < unhurriedAddresses {
		return max(wait, unhurriedWait)
	}
	return wait
}

// cost is how long the sweep takes from its ith address on, if nothing answers.
func (s sweep) cost(i int, wait time.Duration) time.Duration {
	unhurried := max(min(len(s.addresses), unhurriedAddresses)-i, 0)
	return time.Duration(len(s.addresses)-i)*(wait+s.wireTime) + time.Duration(unhurried)*(s.waitAt(0, wait)-wait) + s.linger(wait)
}

// linger is how long after its last question the sweep listens for slow devices.
func (s sweep) linger(wait time.Duration) time.Duration {
	if s.reach == glance {
		return 0 // the near sweep asks these addresses again
	}
	return max(wait, time.Second)
}

func protocolsFor(endpoint line.Endpoint, name string) ([]*protocol, error) {
	var names []string
	var candidates []*protocol
	for _, p := range protocols {
		names = append(names, p.name)
		switch named := strings.EqualFold(name, p.name); {
		case named && !p.runsOn(endpoint):
			return nil, fail.Invalid("%s cannot run on %s", p.name, endpoint.Wire())
		case named, name == "" && p.runsOn(endpoint):
			candidates = append(candidates, p)
		}
	}
	if len(candidates) == 0 {
		return nil, fail.Invalid("no protocol %q; the nearest is %q", name, suggest.Nearest(name, names))
	}
	_, port, _ := net.SplitHostPort(endpoint.Address)
	if i := slices.IndexFunc(candidates, func(p *protocol) bool { return slices.Contains(p.ports, port) }); i > 0 {
		candidates = slices.Concat(candidates[i:i+1], candidates[:i], candidates[i+1:])
	}
	return candidates, nil
}

func settingsFor(endpoint line.Endpoint, text string) []setting {
	if endpoint.Scheme != line.Serial || states(text, "baud") {
		return []setting{{}}
	}
	if !states(text, "parity") {
		return serialSettings
	}
	var speeds []setting
	for _, s := range serialSettings {
		if !slices.ContainsFunc(speeds, func(earlier setting) bool { return earlier.baud == s.baud }) {
			speeds = append(speeds, setting{baud: s.baud, likelihood: s.likelihood})
		}
	}
	return speeds
}

func (s setting) apply(endpoint string, p *protocol) string {
	if endpoint = strings.TrimSpace(endpoint); s.baud != 0 {
		endpoint = withOption(endpoint, "baud", fmt.Sprint(s.baud))
	}
	if s.parity == "" || s.parity == "none" {
		return endpoint
	}
	if p.sevenBits {
		endpoint = withOption(endpoint, "databits", "7")
	}
	return withOption(endpoint, "parity", s.parity)
}

func states(endpoint, option string) bool {
	_, query, _ := strings.Cut(endpoint, "?")
	options, _ := url.ParseQuery(query) // line.Parse has checked it
	return options.Has(option)
}

// withOption adds an option to an endpoint that does not state it.
func withOption(endpoint, option, value string) string {
	switch endpoint = strings.TrimRight(endpoint, "?&"); {
	case endpoint == "" || states(endpoint, option):
		return endpoint
	case strings.Contains(endpoint, "?"):
		return endpoint + "&" + option + "=" + value
	}
	return endpoint + "?" + option + "=" + value
}
