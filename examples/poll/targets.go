package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/suggest"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

type target struct {
	device catalog.Device
	meter  meters.Meter
}

// tour is polled when no model is named: every model, and all four protocols.
var tour = []catalog.Device{
	{Model: "pm296", Protocol: "dnp3"},
	{Model: "em920", Protocol: "dnp3"},
	{Model: "sa300", Protocol: "dnp3"},
	{Model: "pm130", Protocol: "iec104"},
	{Model: "pm130", Protocol: "iec101"},
	{Model: "pqmii", Protocol: "modbus-rtu"},
}

// openTargets opens the meters. Call closeAll also after an error.
func openTargets(opts options) (targets []target, closeAll func(), err error) {
	var closers []func()
	closeAll = func() {
		for _, closer := range slices.Backward(closers) {
			closer()
		}
	}
	devices, err := describe(opts)
	if err != nil {
		return nil, closeAll, err
	}
	for _, device := range devices {
		if device.Endpoint == "" {
			sim, err := metertest.Start(metertest.Config{Model: device.Model, Protocol: device.Protocol, Address: device.Address})
			if err != nil {
				return nil, closeAll, err
			}
			closers = append(closers, sim.Close)
			device.Endpoint = sim.Device().Endpoint
		}
		meter, err := catalog.Open(device)
		if err != nil {
			return nil, closeAll, err
		}
		closers = append(closers, func() { _ = meter.Close() })
		targets = append(targets, target{device, meter})
	}
	return targets, closeAll, nil
}

// describe lists the devices to poll, and checks that each name fits one of them.
func describe(opts options) ([]catalog.Device, error) {
	var devices []catalog.Device
	device := *opts.device
	if device.Model != "" {
		device, err := device.Resolve()
		if err != nil {
			return nil, err
		}
		devices = append(devices, device)
	}
	for _, stop := range tour {
		if opts.device.Model == "" && (opts.device.Protocol == "" || strings.EqualFold(opts.device.Protocol, stop.Protocol)) {
			device.Model, device.Protocol = stop.Model, stop.Protocol
			devices = append(devices, device)
		}
	}
	if len(devices) == 0 {
		return nil, fmt.Errorf("%w: -protocol %s needs -model", gridpoll.ErrInvalid, opts.device.Protocol)
	}
	return devices, checkNames(opts.names, devices)
}

// checkNames catches a misspelt quantity, which would only read as unsupported.
func checkNames(names []meters.Quantity, devices []catalog.Device) error {
	known := meters.Standard()
	for _, device := range devices {
		points, err := device.Points()
		if err != nil {
			return err
		}
		for _, point := range points {
			known = append(known, point.Quantity)
		}
	}
	for _, name := range names {
		if isAddress := strings.Contains(string(name), ":"); !isAddress && !slices.Contains(known, name) {
			return fmt.Errorf("%w: no quantity %q; the nearest is %q", gridpoll.ErrInvalid, name, suggest.Nearest(string(name), known))
		}
	}
	return nil
}
