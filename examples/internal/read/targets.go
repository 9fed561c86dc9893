package read

import (
	"github.com/gridpoll/gridpoll/examples/internal/cli"
)

// tour is polled when no model is named: the five models with packages of their
// own, and four protocols.
var tour = []struct{ model, protocol string }{
	{"pm296", "dnp3"}, {"em920", "dnp3"}, {"sa300", "dnp3"},
	{"pm130", "iec104"}, {"pm130", "iec101"}, {"pqmii", "modbus-rtu"},
}

// describe lists the meters to poll.
func describe(flags *cli.Meters) ([]cli.Target, error) {
	if flags.Model.Given() || flags.Device.Endpoint != "" {
		return flags.Describe()
	}
	if err := flags.Check(); err != nil {
		return nil, err
	}
	var targets []cli.Target
	wanted := flags.Device.Protocol
	for _, stop := range tour {
		if wanted != "" && wanted != stop.protocol {
			continue
		}
		flags.Model.Name, flags.Device.Protocol = stop.model, stop.protocol
		more, err := flags.Describe()
		if err != nil {
			return nil, err
		}
		targets = append(targets, more...)
	}
	if len(targets) == 0 {
		return nil, cli.Mistake("-protocol %s needs -model", wanted)
	}
	return targets, nil
}
