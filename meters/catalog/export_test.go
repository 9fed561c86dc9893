package catalog

// ForgetRegistered keeps a test's drivers from the tests that go through every model.
func ForgetRegistered() {
	registered.Lock()
	defer registered.Unlock()
	registered.models = nil
}
