/* SPDX-License-Identifier: MIT */
#ifndef PHP_KLFU_ITERATOR_H
#define PHP_KLFU_ITERATOR_H

#include <php.h>

/* Declare APCUIterator and its constants. */
void iterator_register(int module_number);

bool is_iterator(const zval *value);

/* Delete every key that an APCUIterator would give. */
bool iterator_delete_all(zend_object *object);

#endif /* PHP_KLFU_ITERATOR_H */
