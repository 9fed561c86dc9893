package catalog

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
)

// Driver is a model that a program adds to the catalog.
type Driver struct {
	Name      string   // for Device.Model: letters, digits, and "-", "_" or "." between them
	Title     string   // the vendor's and the product's name
	Protocols []string // the usual one first
	// Points is every point that the model can have, for [Device.Points] and
	// [Device.CheckNames].
	Points []meters.Point
	// Open returns a meter on the client, and should do no I/O. The meter's Close
	// must close the client. If Open fails, the catalog closes it.
	Open func(Device, *Client) (meters.Meter, error)
}

var registered struct {
	sync.RWMutex
	models []model
}

var modelName = regexp.MustCompile(`^[a-z0-9]+([-_.][a-z0-9]+)*$`)

// Register adds a model, for the life of the program. A name that is taken is an error.
func Register(driver Driver) error {
	if err := register(driver); err != nil {
		return fmt.Errorf("catalog: register %q: %w", driver.Name, err)
	}
	return nil
}

func register(driver Driver) error {
	name := strings.ToLower(driver.Name)
	if !modelName.MatchString(name) || driver.Open == nil || len(driver.Protocols) == 0 {
		return fail.Invalid("a driver needs a Name of letters and digits, Protocols and Open")
	}
	var names []string
	for _, protocol := range driver.Protocols {
		names = append(names, strings.ToLower(protocol))
		if err := checkProtocol(strings.ToLower(protocol)); err != nil {
			return err
		}
	}
	points := slices.Clone(driver.Points)
	registered.Lock()
	defer registered.Unlock()
	if slices.ContainsFunc(slices.Concat(models, registered.models), func(m model) bool { return m.name == name }) {
		return fail.Invalid("the name is taken")
	}
	drivers := driversOn(names, func() []meters.Point { return slices.Clone(points) }, driver.Open)
	registered.models = append(registered.models, model{name, driver.Title, drivers})
	return nil
}

// allModels returns the built-in models, and then the registered ones.
func allModels() []model {
	registered.RLock()
	defer registered.RUnlock()
	if len(registered.models) == 0 {
		return models
	}
	return slices.Concat(models, registered.models)
}

// driversOn puts one constructor on several protocols.
func driversOn(names []string, points func() []meters.Point, newMeter func(Device, *Client) (meters.Meter, error)) []driver {
	open := func(d Device, l *lease) (meters.Meter, error) {
		client, err := clientOn(d, l)
		if err != nil {
			return nil, err
		}
		// The caller releases the line after a failure, whatever newMeter has closed.
		l.retain()
		meter, err := newMeter(d, client)
		if err == nil && meter == nil {
			err = errors.New("the driver returned no meter")
		}
		if err != nil {
			_ = client.Close()
			return nil, err
		}
		return meter, l.release()
	}
	drivers := make([]driver, len(names))
	for i, protocol := range names {
		drivers[i] = driver{protocol, points, open}
	}
	return drivers
}

func (l *lease) retain() {
	leases.Lock()
	defer leases.Unlock()
	l.users++
}
