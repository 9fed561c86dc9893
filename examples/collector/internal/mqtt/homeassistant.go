package mqtt

import (
	"cmp"
	"encoding/json"
	"math"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/examples/collector/internal/guard"
	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
	"github.com/gridpoll/gridpoll/meters"
)

// unknown is the payload that empties a sensor.
const unknown = "None"

// discovery is the configuration of a sensor, in Home Assistant's words.
type discovery struct {
	Name             string         `json:"name"`
	UniqueID         string         `json:"unique_id"`
	StateTopic       string         `json:"state_topic"`
	Unit             meters.Unit    `json:"unit_of_measurement,omitempty"`
	DeviceClass      string         `json:"device_class,omitempty"`
	StateClass       string         `json:"state_class"`
	Availability     []availability `json:"availability"`
	AvailabilityMode string         `json:"availability_mode"`
	Device           device         `json:"device"`
}

type availability struct {
	Topic string `json:"topic"`
}

type device struct {
	Identifiers  []string `json:"identifiers"`
	Name         string   `json:"name"`
	Manufacturer string   `json:"manufacturer,omitempty"`
	Model        string   `json:"model,omitempty"`
	Serial       string   `json:"serial_number,omitempty"`
	Firmware     string   `json:"sw_version,omitempty"`
}

// Home Assistant has no class for apparent energy, and its percentages mean other things.
var deviceClasses = map[meters.Unit]string{
	meters.Volt: "voltage", meters.Ampere: "current", meters.Hertz: "frequency", meters.Celsius: "temperature",
	meters.Watt: "power", meters.Var: "reactive_power", meters.VoltAmpere: "apparent_power",
	meters.WattHour: "energy", meters.VarHour: "reactive_energy",
}

func classesOf(point meters.Point) (deviceClass, stateClass string) {
	deviceClass = deviceClasses[point.Unit]
	switch {
	case guard.Accumulates(point):
		return deviceClass, "total_increasing"
	case point.Unit == meters.WattHour, point.Unit == meters.VarHour, point.Unit == meters.VoltAmpereHour:
		return deviceClass, "total"
	case point.Unit == meters.NoUnit && strings.HasPrefix(string(point.Quantity), "powerfactor."):
		return "power_factor", "measurement"
	}
	return deviceClass, "measurement"
}

// sensors returns the configuration and the state of each quantity that a meter has.
func (c Config) sensors(m status.Meter) (messages []message) {
	node := c.Prefix + "_" + objectID(m.Name)
	sensor := discovery{
		Availability:     []availability{{c.meterTopic(m.Name, "status")}, {c.collectorTopic()}},
		AvailabilityMode: "all",
		Device: device{
			Identifiers: []string{node}, Name: m.Name, Manufacturer: m.Identity.Vendor,
			Model: cmp.Or(m.Identity.Model, m.Source().Model), Serial: m.Identity.Serial, Firmware: m.Identity.Firmware,
		},
	}
	for _, v := range m.Values() {
		if v.Address == "" || v.Quality == meters.NotApplicable {
			continue
		}
		object := objectID(string(v.Quantity))
		sensor.Name, sensor.UniqueID, sensor.Unit = string(v.Quantity), node+"/"+object, v.Unit
		sensor.StateTopic = c.meterTopic(m.Name, "state/"+object)
		sensor.DeviceClass, sensor.StateClass = classesOf(v.Point)
		config, _ := json.Marshal(sensor) // it holds only text
		messages = append(messages,
			message{"homeassistant/sensor/" + node + "/" + object + "/config", string(config), true},
			message{sensor.StateTopic, stateOf(m, v), true})
	}
	return messages
}

func stateOf(m status.Meter, v status.Value) string {
	value, known := v.Value, v.Current && v.Quality == meters.Good
	if guard.Accumulates(v.Point) { // a zero would be taken for a reset, and its end for consumption
		counter, believed := m.Counter(v.Quantity)
		value, known = counter.Register, known && believed
	}
	if !known || math.IsNaN(value) || math.IsInf(value, 0) {
		return unknown
	}
	return strconv.FormatFloat(value, 'f', -1, 64)
}

// Home Assistant allows only letters, digits, - and _ in an ID. A dot becomes _,
// and every other sign, _ too, is escaped with -, so that no two names meet.
var idEscapes = strings.NewReplacer("%2E", "_", "_", "-5F", "-", "--", "%", "-")

func objectID(name string) string { return idEscapes.Replace(record.Token(name)) }
