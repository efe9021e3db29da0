bool ground_contact
bool landed
